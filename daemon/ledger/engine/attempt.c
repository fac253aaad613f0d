#include "daemon/ledger/engine/attempt.h"

#include "common/clock.h"
#include "daemon/store/sql/durable.h"

static uint64_t now_us(void)
{
    return (uint64_t)clock_now_us();
}

bool attempt_stop(attempt *self, attempt_result result)
{
    self->result = result;
    return false;
}

bool attempt_check(attempt *self, db_status status)
{
    static const attempt_result results[] = {
        [DB_DUPLICATE] = ATTEMPT_DUPLICATE, [DB_BUSY] = ATTEMPT_BUSY,
        [DB_DEADLOCK] = ATTEMPT_DEADLOCK,   [DB_LOST] = ATTEMPT_LOST,
        [DB_FAILED] = ATTEMPT_FAILED,
    };
    if (status == DB_OK)
        return true;
    fail(&self->why, "%s", db_error(self->connection));
    return attempt_stop(self, results[status]);
}

bool attempt_run(attempt *self, buffer *sql)
{
    db_status status = db_query(self->connection, buffer_text(sql), NULL, NULL);
    buffer_free(sql);
    return attempt_check(self, status);
}

/* ---- Reading ---- */

static bool read_accounts(attempt *self, read_mode mode, const char *before)
{
    if (!attempt_check(self, tables_read_accounts(self->connection, &self->book, mode, before)))
        return false;
    self->trace.read_us = now_us();
    if (mode != READ_PLAIN)
        self->trace.locked_us = self->trace.read_us;
    return true;
}

bool attempt_lock(attempt *self)
{
    if (!self->may_wait)
        return read_accounts(self, READ_NOWAIT, "START TRANSACTION;");
    buffer begin = {0};
    book_sort_accounts(&self->book);
    tables_append_begin(&begin, &self->book, true);
    bool locked = read_accounts(self, READ_WAITING, buffer_text(&begin));
    buffer_free(&begin);
    return locked;
}

bool attempt_lock_free(attempt *self, bool begin)
{
    return read_accounts(self, READ_SKIPPING, begin ? "START TRANSACTION;" : "");
}

bool attempt_read(attempt *self)
{
    if (!self->trace.locked_us)
        self->trace.locked_us = now_us();
    return read_accounts(self, READ_PLAIN, "");
}

static bool read_keys(attempt *self)
{
    return attempt_check(self,
                         tables_read_keys(self->connection, &self->book, self->jobs, self->count));
}

bool attempt_think(attempt *self)
{
    for (const account *each = self->book.accounts; each && self->think_us; each = each->hh.next) {
        if (!each->scratch)
            return true;
    }
    int64_t left_us = (self->deadline_ms - clock_now_ms()) * 1000;
    if (self->think_us > 0 && left_us > 0)
        clock_sleep_us(MIN(left_us, (int64_t)self->think_us));
    return true;
}

bool attempt_decide(attempt *self)
{
    for (size_t i = 0; i < self->count; i++)
        self->read_keys |= job_settles_hold(self->jobs[i]);
    if (self->read_keys && !read_keys(self))
        return false;
    if (!attempt_check(self,
                       tables_read_overdue(self->connection, &self->book, self->jobs, self->count)))
        return false;

    rules_decide(&self->book, self->jobs, self->count);
    if (self->announce)
        db_task_signal(self->task);
    self->announce = false;
    return attempt_think(self);
}

/* ---- Writing ---- */

static bool settle(attempt *self)
{
    for (size_t i = 0; i < self->count; i++)
        self->jobs[i]->settled = self->jobs[i]->outcome.decided;
    return true;
}

/* For outcomes that this attempt has only read. */
static bool settle_unwritten(attempt *self)
{
    bool answers = false;
    bool replays = false;
    for (size_t i = 0; i < self->count; i++) {
        const job *each = self->jobs[i];
        answers |= each->outcome.decided && each->operation != BATON__OPERATION__OPERATION_EXPIRE;
        replays |= each->outcome.decided && each->outcome.replayed;
    }
    if (answers && !attempt_check(self, store_make_durable(self->connection))) {
        self->unanswered |= replays; /* the journal showed it, so "nothing was done" may be false */
        return false;
    }
    return settle(self);
}

/* Sends `sql` with a COMMIT after it. */
static bool commit(attempt *self, buffer *sql)
{
    if (clock_now_ms() >= self->deadline_ms) {
        buffer_free(sql);
        return attempt_stop(self, ATTEMPT_LATE);
    }
    db_task_postpone(self->task, self->deadline_ms + COMMIT_GRACE_MS);
    buffer_puts(sql, "COMMIT");
    if (!attempt_run(self, sql)) {
        self->unanswered = self->result == ATTEMPT_LOST;
        return false;
    }
    self->trace.committed = true;
    self->trace.ended_us = now_us();
    if (!self->trace.written_us)
        self->trace.written_us = self->trace.ended_us;
    return settle(self);
}

bool attempt_commit_locked(attempt *self)
{
    /* New keys are the rule, so they are not looked up first. The journal goes in before anything
     * else: a known key then undoes that one statement, and the rows stay locked. Each sending
     * learns at least one key, and more appear only when clients race with them. */
    enum { MOST_SENDINGS = 4 };
    for (int sending = 1;; sending++) {
        self->trace.released_us = now_us();
        if (!self->book.planned)
            return settle_unwritten(self);
        buffer sql = {0};
        tables_append_journal(&sql, &self->book);
        tables_append_locked_updates(&sql, &self->book);
        if (commit(self, &sql))
            return true;
        if (self->result != ATTEMPT_DUPLICATE || db_affected(self->connection) > 0 ||
            sending == MOST_SENDINGS || !read_keys(self))
            return false;
        self->result = ATTEMPT_DONE;
        rules_decide(&self->book, self->jobs, self->count);
    }
}

bool attempt_under_row_lock(attempt *self)
{
    return attempt_lock(self) && attempt_decide(self) && attempt_commit_locked(self);
}

bool attempt_write_accounts(attempt *self, bool versioned)
{
    if (!self->book.planned)
        return true;
    buffer sql = {0};
    tables_append_begin(&sql, &self->book, self->may_wait);
    uint64_t expected = tables_append_guarded_updates(&sql, &self->book, versioned);
    if (!attempt_run(self, &sql))
        return false;
    self->trace.written_us = now_us();
    return db_affected(self->connection) == expected || attempt_stop(self, ATTEMPT_CONFLICT);
}

bool attempt_commit_journal(attempt *self)
{
    if (!self->book.planned)
        return settle_unwritten(self);
    buffer sql = {0};
    tables_append_journal(&sql, &self->book);
    return commit(self, &sql);
}

bool attempt_write_journal(attempt *self)
{
    if (!self->book.planned)
        return true;
    buffer sql = {0};
    tables_append_journal(&sql, &self->book);
    return attempt_run(self, &sql);
}

bool attempt_commit(attempt *self)
{
    buffer sql = {0};
    return self->book.planned ? commit(self, &sql) : settle_unwritten(self);
}

bool attempt_without_row_lock(attempt *self, bool versioned)
{
    return attempt_read(self) && attempt_decide(self) && attempt_write_accounts(self, versioned) &&
           attempt_commit_journal(self);
}

void attempt_replay(attempt *self)
{
    /* The rollback comes first: entries of this attempt's own must not pass for committed ones. */
    db_rollback(self->connection);
    book committed = {0};
    if (tables_read_keys(self->connection, &committed, self->jobs, self->count) == DB_OK) {
        for (size_t i = 0; i < self->count; i++)
            self->jobs[i]->outcome.decided = rules_replay(&committed, self->jobs[i]);
        settle_unwritten(self);
    }
    book_free(&committed);
}

void attempt_end(attempt *self)
{
    if (self->trace.locked_us && !self->trace.released_us)
        self->trace.released_us = now_us();
    db_rollback(self->connection);
    if (!self->trace.ended_us)
        self->trace.ended_us = now_us();
    self->trace.stale = self->result == ATTEMPT_STALE;
    book_free(&self->book);
}
