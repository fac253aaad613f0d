#include "daemon/ledger/engine/origin.h"

#include "common/macros.h"
#include "common/random.h"

int64_t origin_new(void)
{
    /* Drawn many at a time, to spare each job a system call. The daemon never forks. */
    static _Thread_local uint64_t stock[32];
    static _Thread_local size_t left;
    if (left == 0) {
        random_bytes(stock, sizeof stock);
        left = COUNT_OF(stock);
    }
    return (int64_t)(stock[--left] >> 3) + 1;
}
