#include "daemon/ledger/strategy/catalogue.h"

static const strategy *const strategies[] = {
    &strategy_batch,
    &strategy_for_update,
    &strategy_atomic,
    &strategy_optimistic,
    &strategy_get_lock,
    &strategy_redis,
    &strategy_serializable,
    &strategy_optimistic_once,
    &strategy_none,
    &strategy_local_mutex,
    &strategy_get_lock_early_release,
    &strategy_redis_unfenced,
    &strategy_redis_decr,
    &strategy_for_update_as_listed,
};

const strategy *catalogue_find(const char *name, failure *why)
{
    for (size_t i = 0; i < COUNT_OF(strategies); i++) {
        if (!name[0] || strcmp(name, strategies[i]->name) == 0)
            return strategies[i];
    }
    fail(why, "there is no strategy '%s'; real accounts take", name);
    for (size_t i = 0; i < COUNT_OF(strategies); i++) {
        if (strategies[i]->safe)
            fail(why, "%s%s %s", why->text, i ? "," : "", strategies[i]->name);
    }
    return NULL;
}
