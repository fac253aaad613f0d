#include "client/coordinator/report/order.h"

#include <string.h>

enum { REAL, FENCED, UNFENCED, OTHER, RANKS };

static int rank_of(const study *results, size_t index)
{
    const strategy_info *strategy = study_cell(results, index, 0)->strategy;
    if (strcmp(strategy->name, "redis") == 0)
        return FENCED;
    if (strcmp(strategy->name, "redis-unfenced") == 0)
        return UNFENCED;
    return strategy->for_real_accounts ? REAL : OTHER;
}

size_t order_at(const study *results, size_t place)
{
    if (!study_cell_named(results, "redis", 0) || !study_cell_named(results, "redis-unfenced", 0))
        return place;
    size_t passed = 0;
    for (int rank = 0; rank < RANKS; rank++) {
        for (size_t i = 0; i < results->strategies.count; i++) {
            if (rank_of(results, i) == rank && passed++ == place)
                return i;
        }
    }
    return place;
}
