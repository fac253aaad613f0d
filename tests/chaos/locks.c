/* Locks of every kind, and a fenced read-modify-write of a row in MySQL. */
#include <stdio.h>

#include "common/clock.h"
#include "common/mysql/db.h"
#include "tests/chaos/client.h"

enum { WAIT_MS = 8000, RELEASE_MS = 5000, LOOK_EVERY_US = 20000 };

typedef struct {
    unique_id id;
    baton_lock *lock;
} holding;

/* Each clock reading comes before its question, so the record never claims more than baton did. */
static void look(worker *self, const holding *held)
{
    int64_t now_us = clock_now_us();
    bool believed = baton_lock_status(held->lock) == BATON_OK;
    int64_t valid_ms = baton_lock_valid_ms(held->lock);
    if (believed && valid_ms > 0)
        record(self, "valid %s %" PRId64 " %" PRId64, held->id.text, now_us,
               now_us + (valid_ms - 1) * 1000);
}

static bool take(worker *self, const char *name, baton_lock_options options, holding *out)
{
    options.size = sizeof options;
    *out = (holding){.id = new_id(self)};
    int64_t asked_us = clock_now_us();
    baton_status status =
        baton_lock_acquire(self->process->client, name, WAIT_MS, &options, &out->lock);
    if (status == BATON_OK) {
        record(self, "grant %s %s %s%s%s %" PRId64 " %" PRId64 " %" PRIu64, out->id.text,
               options.mode == BATON_EXCLUSIVE ? "x"
               : options.mode == BATON_SHARED  ? "s"
                                               : "2",
               name, options.also_count ? "," : "", options.also_count ? options.also[0] : "",
               asked_us, clock_now_us(), baton_lock_token(out->lock));
        look(self, out);
    }
    record_call(self, "lock", asked_us, WAIT_MS, status);
    return status == BATON_OK;
}

static void let_go(worker *self, const holding *held)
{
    int64_t now_us = clock_now_us();
    record(self, "end %s %" PRId64 " %s", held->id.text, now_us,
           baton_status_name(baton_lock_status(held->lock)));
    record_call(self, "release", now_us, RELEASE_MS, baton_lock_release(held->lock));
}

static void take_briefly(worker *self, long name_count)
{
    while (!self->process->stopping) {
        char names[2][32];
        for (size_t i = 0; i < COUNT_OF(names); i++)
            snprintf(names[i], sizeof names[i], "%ld-of-%ld", choose(self, name_count), name_count);
        long kind = choose(self, 8);
        baton_lock_options options = {
            .mode = kind < 4   ? BATON_EXCLUSIVE
                    : kind < 6 ? BATON_SHARED
                               : BATON_SEMAPHORE,
            .permits = kind < 6 ? 0 : 2,
            .also = (const char *[]){names[1]},
            .also_count = choose(self, 4) == 0,
        };
        holding held;
        if (take(self, names[0], options, &held)) {
            clock_sleep_us(choose(self, 4000));
            let_go(self, &held);
        }
        clock_sleep_us(choose(self, 10000));
    }
}

void take_busy_locks(worker *self)
{
    take_briefly(self, 6);
}

/* One dead holder stops all who want a busy lock. These keep going through the faults. */
void take_quiet_locks(worker *self)
{
    take_briefly(self, 300);
}

/* Somebody always waits for these, and their holders live through renewals and faults. */
void take_long_locks(worker *self)
{
    static const char *const names[] = {"long-a", "long-b"};
    while (!self->process->stopping) {
        holding held;
        if (!take(self, names[choose(self, COUNT_OF(names))], (baton_lock_options){0}, &held)) {
            clock_sleep_us(LOOK_EVERY_US);
            continue;
        }
        int64_t until_us =
            clock_now_us() + 1000 * choose(self, 2 * self->process->config.lease_ttl_ms);
        while (clock_now_us() < until_us && baton_lock_status(held.lock) == BATON_OK &&
               !self->process->stopping) {
            clock_sleep_us(LOOK_EVERY_US);
            look(self, &held);
        }
        let_go(self, &held);
    }
}

/* It never looks at its lease: only the token protects the row. */
static void add_one(worker *self, db *mysql, uint64_t token)
{
    int64_t began_us = clock_now_us();
    int64_t value = 0;
    if (db_run(mysql, "UPDATE fenced SET fence = %" PRIu64 " WHERE fence < %" PRIu64, token,
               token) != DB_OK ||
        db_number(mysql, &value, "SELECT value FROM fenced") != DB_OK)
        return;
    clock_sleep_us(choose(self, 20000));
    record(self, "write %" PRIu64 " %" PRId64 " unknown", token, value + 1);
    if (db_run(mysql, "UPDATE fenced SET value = %" PRId64 " WHERE fence = %" PRIu64, value + 1,
               token) != DB_OK)
        return;
    record(self, "write %" PRIu64 " %" PRId64 " %s", token, value + 1,
           db_affected(mysql) ? "ok" : "refused");
    record_call(self, "write", began_us, INT32_MAX, BATON_OK);
}

void write_fenced(worker *self)
{
    db *mysql = NULL;
    for (; !self->process->stopping; clock_sleep_us(LOOK_EVERY_US)) {
        failure why;
        holding held;
        if (!mysql || db_is_broken(mysql)) {
            db_close(mysql);
            mysql = db_connect(&self->process->config.mysql, 2000, &why);
        }
        if (mysql && take(self, "fenced", (baton_lock_options){0}, &held)) {
            add_one(self, mysql, baton_lock_token(held.lock));
            let_go(self, &held);
        }
    }
    db_close(mysql);
    db_thread_end();
}
