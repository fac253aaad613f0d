#include "client/coordinator/compare/timeline.h"

#include <stdlib.h>

#include "common/memory.h"

enum { MOST_OF_A_KIND = 300 };

static double since_start_ms(const history *events, int64_t at_us)
{
    return (double)MAX(at_us - events->started_us, 0) / 1000;
}

static span_kind kind_of(const operation *job, const section *pass)
{
    if (pass->stale)
        return SPAN_STALE;
    if (!pass->committed)
        return SPAN_ABANDONED;
    return job->implicated ? SPAN_VIOLATION : SPAN_COMMITTED;
}

/* Adds every `stride`th section of a kind, and returns how many there are. 0 only counts. */
static size_t add_kind(timeline *self, const history *events, span_kind kind, size_t stride)
{
    size_t seen = 0;
    for (size_t i = 0; i < events->operation_count; i++) {
        const operation *job = &events->operations[i];
        for (const section *each = job->sections; each < job->sections + job->section_count;
             each++) {
            if (!each->locked_us || kind_of(job, each) != kind)
                continue;
            span next = {kind, job->instance, job->worker, since_start_ms(events, each->locked_us),
                         since_start_ms(events, section_end_us(each))};
            self->length_ms = MAX(self->length_ms, next.until_ms);
            if (stride && seen % stride == 0)
                self->spans[self->count++] = next;
            seen++;
        }
    }
    return seen;
}

timeline timeline_of(const history *events)
{
    timeline out = {
        .spans = xcalloc((size_t)(SPAN_VIOLATION + 1) * MOST_OF_A_KIND, sizeof(span)),
        .instances = events->instance_count,
        .fault_from_ms = since_start_ms(events, events->fault.from_us),
        .fault_until_ms = since_start_ms(events, events->fault.until_us),
    };
    out.length_ms = out.fault_until_ms;
    size_t total = 0;
    for (span_kind kind = SPAN_ABANDONED; kind <= SPAN_VIOLATION; kind++) {
        size_t count = add_kind(&out, events, kind, 0);
        total += add_kind(&out, events, kind, (count + MOST_OF_A_KIND - 1) / MOST_OF_A_KIND);
    }
    out.left_out = total - out.count;
    return out;
}

void timeline_free(timeline *self)
{
    free(self->spans);
    *self = (timeline){0};
}
