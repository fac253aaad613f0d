#include "daemon/ledger/submit/detached.h"

#include <inttypes.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/ledger/engine/start.h"
#include "daemon/ledger/engine/strategy.h"
#include "daemon/ledger/submit/rows.h"
#include "daemon/observe/log.h"
#include "daemon/store/sql/journal.h"
#include "daemon/store/sql/pieces.h"
#include "proto/bytes.h"

enum { POLL_US = 1000000, CLAIM_S = 5, STEP_TIMEOUT_MS = 4000 };

struct detached {
    db_task task;
    engine *engine;
    struct event *timer;
    bool idle;
    bool may_claim;
    piece piece;
    int64_t claimed_ms; /* when its claim was asked for */
    bool is_gone;       /* the piece was cancelled, or another daemon has finished it */
    failure error;      /* empty if the piece was applied */
};

/* ---- On a worker ---- */

static void forget_piece(detached *self)
{
    if (self->piece.rows)
        baton__rows__free_unpacked(self->piece.rows, NULL);
    self->piece = (piece){0};
    self->is_gone = false;
    self->error.text[0] = '\0';
}

static void count_job(piece *current, size_t rows, Baton__Status status, bool replayed)
{
    bool applied = status == BATON__STATUS__STATUS_OK;
    *(replayed  ? &current->replayed
      : applied ? &current->applied
                : &current->refused) += (int64_t)rows;
    current->replayed_refusals += replayed && !applied ? (int64_t)rows : 0;
}

/* The entries that bear the piece's own marks. */
static void count_entry(void *context, const entry *stored)
{
    piece *current = context;
    uint64_t index = (uint64_t)stored->origin - (uint64_t)(current->origin + current->first_row);
    if (index < current->rows->n_jobs && (stored->part == PART_JOB || stored->part == PART_OPENING))
        count_job(current, job_row_count(current->rows->jobs[index]), stored->status, false);
}

static db_status count_entries(db *connection, piece *current, bool openings)
{
    text_list names = {0};
    for (size_t i = 0; current->rows && i < current->rows->n_jobs; i++) {
        const Baton__Job *row = current->rows->jobs[i];
        if (openings == (row->operation == BATON__OPERATION__OPERATION_OPEN))
            text_list_add(&names, printable_of(openings ? row->account : row->key).text);
    }
    text_list_sort_unique(&names);
    db_status status = (openings ? store_read_openings : store_read_entries)(
        connection, (const char *const *)names.items, names.count, count_entry, current);
    text_list_free(&names);
    return status;
}

/* Whoever had the claim before is through with it, but may have applied some of the piece. */
static db_status close_cancelled(db *connection, piece *current)
{
    db_status status = count_entries(connection, current, false);
    if (status == DB_OK)
        status = count_entries(connection, current, true);
    return status == DB_OK ? store_close_piece(connection, current) : status;
}

/* Whatever fails here is done again by whoever claims the submission next. */
static void step(db_task *task, db *connection)
{
    detached *self = CONTAINER_OF(task, detached, task);
    piece *current = &self->piece;
    db_status status = DB_OK;
    if (current->name[0])
        status = self->error.text[0] ? store_postpone_piece(connection, current, self->error.text)
                                     : store_finish_piece(connection, current);
    forget_piece(self);
    self->claimed_ms = clock_now_ms();
    if (status == DB_OK && self->may_claim)
        status = store_claim_piece(connection, self->engine->config->node, CLAIM_S, current);
    if (status == DB_OK && current->is_cancelled)
        status = close_cancelled(connection, current);
    if (status != DB_OK || current->is_cancelled)
        forget_piece(self);
}

/* A cancellation deletes the piece, so it waits for a commit that is under way, however slow that
 * is, and none can follow it. */
static bool apply_while_stored(attempt *current)
{
    detached *self = current->context;
    bool is_there = false;
    if (!rows_lock(current) ||
        !attempt_check(current, store_lock_piece(current->connection, &self->piece,
                                                 current->may_wait, &is_there)))
        return false;
    self->is_gone = !is_there;
    if (!is_there)
        return attempt_stop(current, ATTEMPT_CONFLICT);
    return attempt_decide(current) && attempt_commit_locked(current);
}

static const strategy while_stored = {
    .name = "piece", .safe = true, .gives_up = true, .attempt = apply_while_stored};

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
    fail(&self->error, "%s", cause);
    if (!self->is_gone)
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
        count_job(&self->piece, job_weight(&ended->jobs[i]), end->status, end->replayed);
    }
    start_step(self);
}

static void apply_piece(detached *self)
{
    piece *current = &self->piece;
    if (!current->rows) {
        give_up_piece(self, "baton_submission_rows lacks its rows, or has them damaged");
        return;
    }
    failure why;
    Baton__Status status = BATON__STATUS__STATUS_OK;
    current->rows->origin = (uint64_t)current->origin + (uint64_t)current->first_row;
    bundle *made = rows_new_bundle(self->engine, current->rows, &status, &why);
    if (!made) {
        give_up_piece(self, why.text);
        return;
    }
    made->strategy = &while_stored;
    made->deadline_ms = self->claimed_ms + STEP_TIMEOUT_MS; /* within the claim */
    made->done = on_applied;
    made->context = self;
    start_bundle(made);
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
    forget_piece(self);
    event_free(self->timer);
    free(self);
}
