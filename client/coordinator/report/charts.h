/* The page's pictures. Labels are HTML where they can be, so that they stay legible on a phone. */
#pragma once

#include "client/coordinator/compare/study.h"

/* p50 and p99 of each strategy under one condition. */
void chart_latency(buffer *page, const study *results, size_t under);
/* Time, p99 and attempts against the swept quantity. */
void chart_sweeps(buffer *page, const study *results);
/* A lane for each instance. */
void chart_timeline(buffer *page, const cell *which, sql_kind store);
