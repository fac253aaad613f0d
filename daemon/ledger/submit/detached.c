#include "daemon/ledger/submit/detached.h"

#include <inttypes.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/ledger/engine/start.h"
#include "daemon/ledger/submit/rows.h"
#include "daemon/observe/log.h"

enum { POLL_US = 1000000, CLAIM_S = 5, STEP_TIMEOUT_MS = 4000 };

typedef struct {
    char name[NAME_SIZE]; /* empty if nothing is claimed */
    int64_t first_row;
    int64_t origin;
    Baton__Rows *rows;
    int64_t applied, refused, replayed, replayed_refusals;
    failure error; /* empty if the piece was applied */
} piece;

struct detached {
    db_task task;
    engine *engine;
    struct event *timer;
    bool idle;
    bool may_claim;
    piece piece;
};

/* ---- On a worker ---- */

static void take_claim(void *context, const db_row *row)
{
    piece *next = context;
    snprintf(next->name, sizeof next->name, "%s", db_row_text(row, 0));
    next->first_row = db_row_number(row, 1);
    next->origin = db_row_number(row, 2);
}

static void take_rows(void *context, const db_row *row)
{
    piece *next = context;
    next->rows = baton__rows__unpack(NULL, row->sizes[0], (const uint8_t *)row->cells[0]);
}

static void forget_piece(piece *old)
{
    if (old->rows)
        baton__rows__free_unpacked(old->rows, NULL);
    *old = (piece){0};
}

static db_status claim(db *connection, const char *node, piece *next)
{
    db_status status = db_query(
        connection,
        "START TRANSACTION; SELECT name, applied + refused + replayed, origin "
        "FROM baton_submissions FORCE INDEX (by_state) WHERE state IN ('queued', 'running') "
        "AND claimed_until <= UTC_TIMESTAMP(6) ORDER BY state, claimed_until "
        "LIMIT 1 FOR UPDATE SKIP LOCKED",
        take_claim, next);
    if (status != DB_OK || !next->name[0])
        return status;
    char label[NAME_SIZE];
    sql_literal name = sql_name(next->name);
    return db_queryf(
        connection, take_rows, next,
        "UPDATE baton_submissions SET state = 'running', node = %s, "
        "claimed_until = UTC_TIMESTAMP(6) + INTERVAL %d SECOND WHERE name = %s; COMMIT;"
        "SELECT message FROM baton_submission_rows "
        "WHERE name = %s AND first_row = %" PRId64,
        sql_name(name_printable(label, sizeof label, node, strlen(node))).text, CLAIM_S, name.text,
        name.text, next->first_row);
}

/* The submission rests for a while, and others get their turn. */
static db_status report_error(db *connection, const piece *failed)
{
    buffer error = {0};
    sql_append_text(&error, failed->error.text);
    db_status status = db_run(connection,
                              "UPDATE baton_submissions SET last_error = %s, claimed_until = "
                              "UTC_TIMESTAMP(6) + INTERVAL 2 SECOND WHERE name = %s "
                              "AND applied + refused + replayed = %" PRId64,
                              buffer_text(&error), sql_name(failed->name).text, failed->first_row);
    buffer_free(&error);
    return status;
}

static db_status report_progress(db *connection, const piece *ended)
{
    sql_literal name = sql_name(ended->name);
    int64_t last_row = ended->first_row + ended->applied + ended->refused + ended->replayed;
    return db_run(connection,
                  "START TRANSACTION; UPDATE baton_submissions SET applied = applied + %" PRId64
                  ", refused = refused + %" PRId64 ", replayed = replayed + %" PRId64
                  ", replayed_refusals = replayed_refusals + %" PRId64
                  ", state = IF(row_count = %" PRId64 ", 'done', 'running'), "
                  "finished_at = IF(row_count = %" PRId64 ", UTC_TIMESTAMP(6), NULL), "
                  "claimed_until = UTC_TIMESTAMP(6), last_error = '' "
                  "WHERE name = %s AND applied + refused + replayed = %" PRId64 ";"
                  "DELETE FROM baton_submission_rows WHERE name = %s AND first_row = %" PRId64 ";"
                  "COMMIT",
                  ended->applied, ended->refused, ended->replayed, ended->replayed_refusals,
                  last_row, last_row, name.text, ended->first_row, name.text, ended->first_row);
}

/* Whatever fails here is done again by whoever claims the submission next. */
static void step(db_task *task, db *connection)
{
    detached *self = CONTAINER_OF(task, detached, task);
    piece *current = &self->piece;
    db_status status = DB_OK;
    if (current->name[0])
        status = current->error.text[0] ? report_error(connection, current)
                                        : report_progress(connection, current);
    forget_piece(current);
    if (status == DB_OK && self->may_claim &&
        claim(connection, self->engine->config->node, current) != DB_OK)
        forget_piece(current);
}

/* ---- On the loop ---- */

static void on_stepped(db_task *task, db_task_end end);

static void start_step(detached *self)
{
    if (!self->engine->pool)
        return;
    self->idle = false;
    self->may_claim = !self->engine->stopping;
    self->task =
        (db_task){.run = step, .done = on_stepped, .deadline_ms = clock_now_ms() + STEP_TIMEOUT_MS};
    db_pool_submit(self->engine->pool, &self->task);
}

static void give_up_piece(detached *self, const char *cause)
{
    fail(&self->piece.error, "%s", cause);
    log_event(LEVEL_WARNING, "submission_delayed", "'%s' waits at row %" PRId64 ": %s",
              self->piece.name, self->piece.first_row + 1, cause);
    start_step(self);
}

static void on_applied(bundle *ended)
{
    detached *self = ended->context;
    if (ended->status != BATON__STATUS__STATUS_OK) {
        give_up_piece(self, ended->why.text);
        return;
    }
    for (size_t i = 0; i < ended->count; i++) {
        const outcome *end = &ended->jobs[i].outcome;
        if (end->replayed)
            self->piece.replayed++;
        else if (end->status == BATON__STATUS__STATUS_OK)
            self->piece.applied++;
        else
            self->piece.refused++;
        if (end->replayed && end->status != BATON__STATUS__STATUS_OK)
            self->piece.replayed_refusals++;
    }
    start_step(self);
}

static void apply_piece(detached *self)
{
    piece *current = &self->piece;
    if (!current->rows) {
        give_up_piece(self, "its rows are missing from baton_submission_rows, or damaged");
        return;
    }
    failure why;
    Baton__Status status = BATON__STATUS__STATUS_OK;
    current->rows->origin = (uint64_t)current->origin + (uint64_t)current->first_row;
    bundle *rows = rows_new_bundle(self->engine, current->rows, &status, &why);
    if (!rows) {
        give_up_piece(self, why.text);
        return;
    }
    rows->deadline_ms = clock_now_ms() + STEP_TIMEOUT_MS;
    rows->done = on_applied;
    rows->context = self;
    start_bundle(rows);
}

static void on_stepped(db_task *task, db_task_end end)
{
    detached *self = CONTAINER_OF(task, detached, task);
    if (end == DB_TASK_RAN && self->piece.name[0]) {
        apply_piece(self);
        return;
    }
    /* A piece that could not be reported stays, for the next step. */
    self->idle = true;
    engine_set_timer(self->timer, POLL_US);
}

void detached_wake(detached *self)
{
    if (self->idle && !self->engine->stopping)
        start_step(self);
}

static void on_timer(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    detached_wake(context);
}

detached *detached_new(engine *core)
{
    detached *self = xcalloc(1, sizeof *self);
    self->engine = core;
    self->idle = true;
    self->timer = engine_new_timer(core, on_timer, self);
    engine_set_timer(self->timer, POLL_US);
    return self;
}

void detached_free(detached *self)
{
    forget_piece(&self->piece);
    event_free(self->timer);
    free(self);
}
