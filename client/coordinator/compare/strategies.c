#include "client/coordinator/compare/strategies.h"

const strategy_info strategies[] = {
    {"batch", "FOR UPDATE, then every job queued meanwhile in one commit", true, false},
    {"for-update", "SELECT ... FOR UPDATE, one job a transaction", true, false},
    {"atomic", "one conditional UPDATE", true, false},
    {"optimistic", "a version column, retried with backoff", true, false},
    {"get-lock", "GET_LOCK, released after COMMIT", true, false},
    {"redis", "a Redis lease, with its fencing token checked in the row", true, false},
    {"optimistic-once", "a version column, never retried", false, false},
    {"none", "nothing", false, false},
    {"local-mutex", "a mutex inside each daemon", false, false},
    {"get-lock-early-release", "GET_LOCK, released before COMMIT", false, false},
    {"redis-unfenced", "a Redis lease alone", false, false},
    {"redis-decr", "check and decrement in Redis, carried to MySQL later", false, true},
    {0},
};

const char *strategy_name_at(size_t index)
{
    return strategies[index].name;
}
