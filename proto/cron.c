#include "proto/cron.h"

#include <stdio.h>

#include "proto/bytes.h"

enum { DEFAULT_MIN_GAP_MS = 30000 };

bool cron_has_ended(const Baton__LockState *page, uint64_t token)
{
    char sign[NAME_SIZE];
    snprintf(sign, sizeof sign, CRON_ENDED_VALUE, token);
    for (size_t i = 0; i < page->n_waiters; i++) {
        if (strcmp(printable_of(page->waiters[i]->value).text, sign) == 0)
            return true;
    }
    return false;
}

int64_t cron_default_gap_ms(int64_t every_ms)
{
    return every_ms > 0 ? MIN(every_ms / 2, DEFAULT_MIN_GAP_MS) : DEFAULT_MIN_GAP_MS;
}
