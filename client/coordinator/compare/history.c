#include "client/coordinator/compare/history.h"

#include <stdlib.h>

#include "common/memory.h"

static void shift(operation *self, int64_t by_us)
{
    for (section *each = self->sections; each < self->sections + self->section_count; each++) {
        int64_t *times[] = {&each->locked_us, &each->read_us, &each->written_us, &each->released_us,
                            &each->ended_us};
        for (size_t i = 0; i < COUNT_OF(times); i++)
            *times[i] += *times[i] ? by_us : 0;
    }
}

/* A daemon on this host reads our clock, and so receives every job between our sending it and its
 * answer. Another host's clock is taken to be ahead by the least delay seen, which is good enough
 * for a picture, though not for finding overlaps. */
void history_align(history *self)
{
    const operation *end = self->operations + self->operation_count;
    int64_t *ahead_us = xcalloc(self->instance_count, sizeof *ahead_us);
    for (size_t i = 0; i < self->instance_count; i++)
        ahead_us[i] = INT64_MAX;
    self->one_clock = true;
    for (const operation *each = self->operations; each < end; each++) {
        if (!each->received_us)
            continue;
        ahead_us[each->instance] = MIN(ahead_us[each->instance], each->received_us - each->sent_us);
        if (each->received_us < each->sent_us ||
            (each->received_us > each->answered_us && !each->settled))
            self->one_clock = false;
    }
    for (operation *each = self->operations; !self->one_clock && each < end; each++) {
        if (each->received_us)
            shift(each, -ahead_us[each->instance]);
    }
    free(ahead_us);
}

void history_free(history *self)
{
    for (size_t i = 0; i < self->operation_count; i++)
        free(self->operations[i].sections);
    free(self->operations);
    free(self->final_balances);
    *self = (history){0};
}

int64_t section_end_us(const section *self)
{
    if (self->released_us)
        return self->released_us;
    return MAX(MAX(self->locked_us, self->read_us), MAX(self->written_us, self->ended_us));
}

const section *operation_commit(const operation *self)
{
    for (size_t i = self->section_count; i-- > 0;) {
        if (self->sections[i].committed)
            return &self->sections[i];
    }
    return NULL;
}
