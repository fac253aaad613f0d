/* Check and decrement in Lua. The job is acknowledged at once, and a Redis list carries it to MySQL
 * later, so whatever Redis loses in between is gone. MySQL is read first, to see that the account
 * is a scratch one and to give Redis a balance to start from. */
#include "common/clock.h"
#include "daemon/ledger/engine/strategy.h"
#include "daemon/ledger/strategy/write_behind.h"

static bool read_account(attempt *current)
{
    current->read_keys = true;
    if (!attempt_read(current) || !attempt_decide(current))
        return false;
    const job *wanted = current->jobs[0];
    bool is_new_job = wanted->outcome.has_balance && current->book.planned &&
                      current->book.planned->prev->origin == wanted->origin;
    return is_new_job || (attempt_write_accounts(current, true) && attempt_commit_journal(current));
}

static int64_t change_of(const job *wanted)
{
    int64_t units = 0;
    if (!amount_to_units(wanted->amount, wanted->outcome.scale, &units, NULL))
        return 0;
    return wanted->operation == BATON__OPERATION__OPERATION_CREDIT ? units : -units;
}

static void take_outcome(bundle *self, const queued_job *item)
{
    job *wanted = self->jobs;
    outcome *end = &wanted->outcome;
    bool same = item->change == change_of(wanted);
    bool applied = item->status == BATON__STATUS__STATUS_OK;
    end->status = same ? item->status : BATON__STATUS__STATUS_KEY_CONFLICT;
    end->replayed = same && item->origin != wanted->origin;
    end->has_balance = same;
    end->balance = item->balance;
    if (self->attempt_count > 0) {
        /* The script is one indivisible step, so the attempt has no length. */
        Baton__Attempt *trace = &self->attempts[self->attempt_count - 1];
        trace->locked_us = trace->read_us = trace->written_us = (uint64_t)clock_now_us();
        trace->released_us = trace->ended_us = trace->locked_us;
        trace->balance_read = item->balance - (applied ? item->change : 0);
        trace->committed = true;
    }
}

static void on_reply(void *context, const redisReply *reply)
{
    bundle *self = context;
    queued_job item;
    if (queued_job_parse(reply, &item)) {
        take_outcome(self, &item);
        write_behind_schedule(self->engine->write_behind, self->jobs->account);
        bundle_succeed(self);
        return;
    }
    self->doubt.maybe_done |= !reply;
    bundle_fail(self, BATON__STATUS__STATUS_UNAVAILABLE, "Redis did not run the script: %s",
                reply && reply->type == REDIS_REPLY_ERROR ? reply->str : "the connection was lost");
}

static void decrement(bundle *self)
{
    const job *wanted = self->jobs;
    amount_text start = amount_format(wanted->outcome.balance_before, 0);
    amount_text change = amount_format(change_of(wanted), 0);
    amount_text origin = amount_format(wanted->origin, 0);
    const char *arguments[] = {start.text, wanted->key, change.text, origin.text, "3600000"};
    bundle_set_deadline_timer(self, COMMIT_GRACE_MS, bundle_abandon);
    const char *fault =
        write_behind_run_script(self->engine, WRITE_BEHIND_DECREMENT, wanted->account, arguments,
                                COUNT_OF(arguments), on_reply, self);
    if (fault)
        bundle_fail(self, BATON__STATUS__STATUS_UNAVAILABLE, "%s", fault);
}

const strategy strategy_redis_decr = {
    .name = "redis-decr",
    .attempt = read_account,
    .then = decrement,
    .no_transfers = true,
};
