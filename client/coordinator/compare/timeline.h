/* Who was inside the critical section when, cut down to what a picture can show. No I/O. */
#pragma once

#include "client/coordinator/compare/history.h"

/* In the order in which they are drawn, so that the rare ones are on top. */
typedef enum { SPAN_ABANDONED, SPAN_COMMITTED, SPAN_STALE, SPAN_VIOLATION } span_kind;

typedef struct {
    span_kind kind;
    size_t instance;
    size_t worker;
    double from_ms;
    double until_ms;
} span;

typedef struct {
    span *spans;
    size_t count;
    size_t left_out;
    size_t instances;
    double length_ms;
    double fault_from_ms;
    double fault_until_ms;
} timeline;

timeline timeline_of(const history *events);
void timeline_free(timeline *self);
