#include "client/coordinator/compare/fault.h"

#include <assert.h>
#include <inttypes.h>
#include <signal.h>

#include "client/coordinator/base/interrupt.h"
#include "client/coordinator/sandbox/stores.h"
#include "common/clock.h"

static void list_id(void *context, const db_row *row)
{
    text_list_add(context, db_row_text(row, 0));
}

static bool kill_mysql_connections(db *database)
{
    text_list ids = {0};
    bool good = db_query(database,
                         "SELECT id FROM information_schema.processlist "
                         "WHERE db = DATABASE() AND id <> CONNECTION_ID()",
                         list_id, &ids) == DB_OK;
    for (size_t i = 0; good && i < ids.count; i++) {
        good = db_run(database, "KILL CONNECTION %s", ids.items[i]) == DB_OK ||
               db_error_is_unknown_connection(database);
    }
    text_list_free(&ids);
    return good;
}

/* Not the server's own workers, nor a psql that looks on. */
static bool kill_postgres_connections(db *database)
{
    return db_run(database, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
                            "WHERE datname = current_database() AND usename = current_user "
                            "AND backend_type = 'client backend' AND application_name = 'baton' "
                            "AND pid <> pg_backend_pid()") == DB_OK;
}

static bool disconnect_daemons(db *database, failure *why)
{
    return (db_kind(database) == SQL_POSTGRES ? kill_postgres_connections(database)
                                              : kill_mysql_connections(database)) ||
           fail(why, "cannot kill the daemons' connections: %s", db_error(database));
}

bool fault_begin(trial *run, failure *why)
{
    sandbox *box = run->cluster->sandbox;
    assert(box);
    bool done = true;
    if (run->fault == FAULT_PAUSE)
        child_pause(&box->nodes[0].process);
    else if (run->fault == FAULT_KILL)
        child_end(&box->nodes[0].process, 0);
    else if (run->fault == FAULT_REDIS_RESTART)
        child_end(&box->redis.process, 0);
    else
        done = disconnect_daemons(run->cluster->database, why);
    run->events.fault = (fault_record){.kind = run->fault, .from_us = clock_now_us()};
    return done;
}

bool fault_end(trial *run, failure *why)
{
    sandbox *box = run->cluster->sandbox;
    bool done = true;
    if (run->fault == FAULT_PAUSE) {
        done = interrupt_sleep_ms(FAULT_PAUSE_MS, why);
        run->events.fault.until_us = clock_now_us();
        child_signal(&box->nodes[0].process, SIGCONT);
        return done;
    }
    if (run->fault == FAULT_REDIS_RESTART)
        done = stores_restart_redis(box, why);
    run->events.fault.until_us = clock_now_us();
    return done;
}

/* The victim announced its read before the fault, and writes no sooner than a window after it. A
 * killed daemon leaves no trace of that read, but it cannot have come before the job was sent. */
static bool landed(const trial *run)
{
    const operation *victim = &run->events.operations[0];
    int64_t fault_us = run->events.fault.from_us;
    int64_t read_us = victim->sent_us;
    for (size_t i = 0; i < victim->section_count; i++) {
        if (victim->sections[i].read_us <= fault_us)
            read_us = MAX(read_us, victim->sections[i].read_us);
    }
    return fault_us < read_us + run->window_ms * 1000;
}

/* The killed daemon's workers went on to the next one. */
static void follow_workers(history *events)
{
    for (size_t i = 0; i < events->operation_count; i++) {
        operation *each = &events->operations[i];
        if (each->instance == 0 && each->received_us > events->fault.from_us)
            each->instance = 1;
    }
}

bool fault_heal(trial *run, failure *why)
{
    sandbox *box = run->cluster->sandbox;
    run->events.fault.landed = landed(run);
    if (run->fault == FAULT_KILL) {
        follow_workers(&run->events);
        if (!sandbox_revive(box, 0, why))
            return false;
    }
    return sandbox_await_nodes(box, why);
}
