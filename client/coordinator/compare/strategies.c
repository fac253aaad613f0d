#include "client/coordinator/compare/strategies.h"

const strategy_info strategies[] = {
    {"batch", "FOR UPDATE, then every job queued meanwhile in one commit", GUARD_DATABASE_LOCK,
     .for_real_accounts = true, .shares_think = true},
    {"for-update", "SELECT ... FOR UPDATE, one job a transaction", GUARD_DATABASE_LOCK,
     .for_real_accounts = true, .holds_balance = true},
    {"atomic", "one conditional UPDATE", GUARD_ONE_STEP, .for_real_accounts = true,
     .shares_think = true},
    {"optimistic", "a version column, retried with backoff", GUARD_VERSION,
     .for_real_accounts = true},
    {"get-lock", "GET_LOCK, released after COMMIT", GUARD_DATABASE_LOCK, .for_real_accounts = true,
     .holds_balance = true, .needs_one_server = true, .needs_session = true,
     .on_postgres = "a session's advisory lock, released after COMMIT"},
    {"redis", "a Redis lease, with its fencing token checked in the row", GUARD_FENCED_LEASE,
     .for_real_accounts = true, .holds_balance = true},
    {"serializable", "a plain read and write at SERIALIZABLE, retried after a deadlock",
     GUARD_ISOLATION, .for_real_accounts = true,
     .on_postgres =
         "a plain read and write at SERIALIZABLE, retried after a serialization failure"},
    {"optimistic-once", "a version column, never retried", GUARD_VERSION,
     .for_real_accounts = false},
    {"none", "nothing", .for_real_accounts = false},
    {"local-mutex", "a mutex inside each daemon", .for_real_accounts = false},
    {"get-lock-early-release", "GET_LOCK, released before COMMIT", .needs_session = true,
     .on_postgres = "a session's advisory lock, released before COMMIT"},
    {"redis-unfenced", "a Redis lease alone", .for_real_accounts = false},
    {"redis-decr", "check and decrement in Redis, carried to MySQL later", GUARD_ONE_STEP,
     .writes_later = true,
     .on_postgres = "check and decrement in Redis, carried to PostgreSQL later"},
    {0},
};

const char *strategy_protection(const strategy_info *self, sql_kind store)
{
    return store == SQL_POSTGRES && self->on_postgres ? self->on_postgres : self->protection;
}

const char *strategy_name_at(size_t index)
{
    return strategies[index].name;
}
