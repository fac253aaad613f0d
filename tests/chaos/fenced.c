/* A fenced read-modify-write of a row in the database. */
#include <signal.h>

#include "common/clock.h"
#include "common/sql/db.h"
#include "tests/chaos/holding.h"

enum { MYSQL_TIMEOUT_MS = 2000, STALE_WRITE_TIMEOUT_MS = 30000 };

static void reconnect(worker *self, db **mysql, int64_t timeout_ms)
{
    failure why;
    db_close(*mysql);
    *mysql = db_connect(&self->process->config.sql, timeout_ms, &why);
}

/* It never looks at its lease: only the token protects the row. */
static void add_one(worker *self, db **mysql, uint64_t token)
{
    int64_t began_us = true_now_us();
    int64_t value = 0;
    if (db_run(*mysql, "UPDATE fenced SET fence = %" PRIu64 " WHERE fence < %" PRIu64, token,
               token) != DB_OK ||
        db_number(*mysql, &value, "SELECT value FROM fenced") != DB_OK)
        return;
    clock_sleep_us(choose(self, 20000));
    record(self, "write %" PRIu64 " %" PRId64 " unknown", token, value + 1);
    bool pauses = atomic_exchange(&self->process->pause_wanted, false);
    if (pauses) {
        raise(SIGSTOP);
        reconnect(self, mysql, STALE_WRITE_TIMEOUT_MS); /* the server may drop an idle connection */
    }
    if (!*mysql || db_run(*mysql, "UPDATE fenced SET value = %" PRId64 " WHERE fence = %" PRIu64,
                          value + 1, token) != DB_OK)
        return;
    bool written = db_affected(*mysql) > 0;
    record(self, "write %" PRIu64 " %" PRId64 " %s", token, value + 1, written ? "ok" : "refused");
    record_call(self, "write", began_us, INT32_MAX, written ? BATON_OK : BATON_LOST);
    if (pauses)
        reconnect(self, mysql, MYSQL_TIMEOUT_MS);
}

void write_fenced(worker *self)
{
    db *mysql = NULL;
    for (; !self->process->stopping; clock_sleep_us(LOOK_EVERY_US)) {
        holding held;
        if (!mysql || db_is_broken(mysql))
            reconnect(self, &mysql, MYSQL_TIMEOUT_MS);
        if (mysql && holding_take(self, "fenced", LOCK_WAIT_MS, (baton_lock_options){0}, &held)) {
            add_one(self, &mysql, baton_lock_token(held.lock));
            holding_release(self, &held);
        }
    }
    db_close(mysql);
    db_thread_end();
}
