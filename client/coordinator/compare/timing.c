#include "client/coordinator/compare/timing.h"

#include <stdlib.h>

#include "client/coordinator/base/statistics.h"
#include "common/memory.h"

typedef struct {
    size_t account;
    size_t instance;
    int64_t from_us;
    int64_t until_us;
} interval;

static int by_account_and_start(const void *left, const void *right)
{
    const interval *a = left;
    const interval *b = right;
    if (a->account != b->account)
        return a->account < b->account ? -1 : 1;
    if (a->from_us != b->from_us)
        return a->from_us < b->from_us ? -1 : 1;
    return (a->instance > b->instance) - (a->instance < b->instance);
}

static int by_end(const void *left, const void *right)
{
    const interval *a = left;
    const interval *b = right;
    return (a->until_us > b->until_us) - (a->until_us < b->until_us);
}

static interval *list_sections(const history *events, size_t *count)
{
    size_t room = 0;
    for (size_t i = 0; i < events->operation_count; i++)
        room += events->operations[i].section_count;
    interval *list = xcalloc(room, sizeof *list);
    *count = 0;
    for (size_t i = 0; i < events->operation_count; i++) {
        const operation *job = &events->operations[i];
        for (const section *each = job->sections; each < job->sections + job->section_count;
             each++) {
            if (each->locked_us)
                list[(*count)++] =
                    (interval){job->account, job->instance, each->locked_us, section_end_us(each)};
        }
    }
    return list;
}

static int64_t count_overlaps(const history *events)
{
    size_t count = 0;
    interval *list = list_sections(events, &count);
    qsort(list, count, sizeof *list, by_account_and_start);
    int64_t overlaps = 0;
    int64_t open_until_us = 0;
    for (size_t i = 0; i < count; i++) {
        if (i > 0 && list[i].account != list[i - 1].account)
            open_until_us = 0;
        /* The jobs of one batch are one holder. */
        bool same_holder = i > 0 && by_account_and_start(&list[i - 1], &list[i]) == 0;
        overlaps += !same_holder && list[i].from_us < open_until_us;
        open_until_us = MAX(open_until_us, list[i].until_us);
    }
    free(list);
    return overlaps;
}

static int64_t longest_stall_us(const history *events)
{
    interval *waits = xcalloc(events->operation_count, sizeof *waits);
    size_t count = 0;
    for (size_t i = 0; i < events->operation_count; i++) {
        const operation *each = &events->operations[i];
        bool paused = events->fault.kind == FAULT_PAUSE && each->instance == 0;
        if (each->told != TOLD_NOTHING && !paused)
            waits[count++] = (interval){.from_us = each->sent_us, .until_us = each->answered_us};
    }
    qsort(waits, count, sizeof *waits, by_end);
    int64_t longest_us = 0;
    int64_t waiting_since_us = INT64_MAX;
    for (size_t i = count; i-- > 0;) {
        waiting_since_us = MIN(waiting_since_us, waits[i].from_us);
        int64_t quiet_since_us = MAX(waiting_since_us, i > 0 ? waits[i - 1].until_us : 0);
        longest_us = MAX(longest_us, waits[i].until_us - quiet_since_us);
    }
    free(waits);
    return longest_us;
}

timing timing_of(const history *events)
{
    timing out = {.stall_ms = (double)longest_stall_us(events) / 1000,
                  .overlaps = events->one_clock ? count_overlaps(events) : -1};
    double *latencies = xcalloc(events->operation_count, sizeof *latencies);
    size_t count = 0;
    for (size_t i = 0; i < events->operation_count; i++) {
        const operation *each = &events->operations[i];
        if (each->told == TOLD_NOTHING)
            continue;
        latencies[count++] = (double)(each->answered_us - each->sent_us) / 1000;
        out.total_ms = MAX(out.total_ms, (double)(each->answered_us - events->started_us) / 1000);
    }
    out.p50_ms = percentile_of(latencies, count, 50);
    out.p99_ms = percentile_of(latencies, count, 99);
    free(latencies);
    return out;
}
