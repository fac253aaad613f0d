/* SELECT ... FOR UPDATE, one job a transaction. */
#include "daemon/ledger/engine/strategy.h"

const strategy strategy_for_update = {
    .name = "for-update",
    .safe = true,
    .takes_legs = true,
    .attempt = attempt_under_row_lock,
};
