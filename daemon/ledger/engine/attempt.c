#include "daemon/ledger/engine/attempt.h"

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/store/sql/balances.h"
#include "daemon/store/sql/durable.h"
#include "daemon/store/sql/journal.h"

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
    if (status == DB_DEADLOCK && db_error_is_snapshot_conflict(self->connection))
        return attempt_stop(self, ATTEMPT_UNSERIALIZABLE);
    return attempt_stop(self, results[status]);
}

/* ---- Reading ---- */

static account *sorted_accounts(attempt *self)
{
    book_sort_accounts(&self->book);
    return self->book.accounts;
}

static bool note_locked(attempt *self, db_status status)
{
    if (!attempt_check(self, status))
        return false;
    self->trace.locked_us = self->trace.read_us = now_us();
    return true;
}

bool attempt_lock(attempt *self)
{
    return note_locked(
        self, store_lock_accounts(self->connection, sorted_accounts(self), self->may_wait));
}

bool attempt_lock_one(attempt *self, const char *id, bool begin)
{
    return note_locked(self, store_lock_account(self->connection, sorted_accounts(self), id, begin,
                                                self->may_wait));
}

bool attempt_lock_free(attempt *self, bool begin)
{
    return note_locked(self,
                       store_lock_free_accounts(self->connection, sorted_accounts(self), begin));
}

bool attempt_read(attempt *self)
{
    if (!self->trace.locked_us)
        self->trace.locked_us = now_us();
    if (!attempt_check(self, store_read_accounts(self->connection, sorted_accounts(self))))
        return false;
    self->trace.read_us = now_us();
    return true;
}

/* Each of these gives a name that the job needs looked up, or NULL. */

static const char *own_key(const job *each)
{
    return each->key;
}

static const char *original_key(const job *each)
{
    return each->original;
}

static const char *hold_key(const job *each)
{
    return job_settles_hold(each) ? each->key : NULL;
}

static const char *opened_id(const job *each)
{
    return each->operation == BATON__OPERATION__OPERATION_OPEN ? each->account : NULL;
}

/* The caller frees the array. */
static const char **keys_of(const attempt *self, const char *(*pick)(const job *each),
                            size_t *count)
{
    const char **keys = xcalloc(self->count, sizeof(char *));
    *count = 0;
    for (size_t i = 0; i < self->count; i++) {
        const char *key = pick(self->jobs[i]);
        if (key)
            keys[(*count)++] = key;
    }
    return keys;
}

static db_status read_entries(const attempt *self, book *into)
{
    const char *(*const picks[])(const job *) = {own_key, original_key, opened_id};
    db_status status = DB_OK;
    book_reset(into);
    for (size_t i = 0; status == DB_OK && i < COUNT_OF(picks); i++) {
        size_t count = 0;
        const char **keys = keys_of(self, picks[i], &count);
        status = (picks[i] == opened_id ? store_read_openings : store_read_entries)(
            self->connection, keys, count, book_take_stored, into);
        free(keys);
    }
    return status;
}

static bool read_keys(attempt *self)
{
    return attempt_check(self, read_entries(self, &self->book));
}

static void add_overdue(void *into, const char *key, const char *owner_id, int64_t amount)
{
    account *owner = book_find_account(into, owner_id);
    if (owner && owner->state == ACCOUNT_READ)
        book_add_overdue(into, key, owner, amount);
}

static bool read_overdue(attempt *self)
{
    size_t count = 0;
    const char **keys = keys_of(self, hold_key, &count);
    db_status status = store_read_overdue(self->connection, self->book.accounts, keys, count,
                                          add_overdue, &self->book);
    free(keys);
    return attempt_check(self, status);
}

static bool read_refunded(attempt *self)
{
    size_t count = 0;
    const char **keys = keys_of(self, original_key, &count);
    db_status status =
        store_read_refunded(self->connection, keys, count, book_take_refunded, &self->book);
    free(keys);
    return attempt_check(self, status);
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
        self->read_keys |=
            hold_key(self->jobs[i]) || original_key(self->jobs[i]) || opened_id(self->jobs[i]);
    if ((self->read_keys && !read_keys(self)) || !read_overdue(self) || !read_refunded(self))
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

static bool begin_commit(attempt *self)
{
    if (clock_now_ms() >= self->deadline_ms)
        return attempt_stop(self, ATTEMPT_LATE);
    db_task_postpone(self->task, self->deadline_ms + COMMIT_GRACE_MS);
    return true;
}

static bool end_commit(attempt *self, db_status status)
{
    if (!attempt_check(self, status)) {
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
    /* New keys are the rule, so they are not looked up first. Each sending that meets a known key
     * learns at least one, and more appear only when clients race with them. */
    enum { MOST_SENDINGS = 4 };
    for (int sending = 1;; sending++) {
        self->trace.released_us = now_us();
        if (!self->book.planned)
            return settle_unwritten(self);
        bool may_resend = false;
        if (begin_commit(self) &&
            end_commit(self, store_commit_locked(self->connection, self->book.planned,
                                                 self->book.accounts, &may_resend)))
            return true;
        if (!may_resend || sending == MOST_SENDINGS || !read_keys(self))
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
    bool matched = false;
    if (!attempt_check(self, store_write_guarded(self->connection, self->book.accounts, versioned,
                                                 self->may_wait, &matched)))
        return false;
    self->trace.written_us = now_us();
    return matched || attempt_stop(self, ATTEMPT_CONFLICT);
}

bool attempt_commit_journal(attempt *self)
{
    if (!self->book.planned)
        return settle_unwritten(self);
    return begin_commit(self) &&
           end_commit(self, store_commit_entries(self->connection, self->book.planned));
}

bool attempt_write_journal(attempt *self)
{
    return !self->book.planned ||
           attempt_check(self, store_write_entries(self->connection, self->book.planned));
}

bool attempt_commit(attempt *self)
{
    if (!self->book.planned)
        return settle_unwritten(self);
    return begin_commit(self) && end_commit(self, store_commit(self->connection));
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
    if (read_entries(self, &committed) == DB_OK) {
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
