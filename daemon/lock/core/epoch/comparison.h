/* One comparison of the marker with MySQL: what the machine asks, and what it is told. */
#pragma once

#include "daemon/lock/core/epoch/rules.h"

/* What the database lacks. */
typedef enum { GAP_NONE, GAP_TABLE, GAP_RECORD, GAP_OWN_ROW, GAP_PARTITIONS } epoch_gap;

typedef struct epoch_comparison {
    /* Set before each run. */
    int64_t deadline_ms;
    cluster_facts facts; /* the daemon's part */
    int64_t own_ttl_ms;
    bool raise; /* begin a new epoch, if the verdict allows one */

    bool judged;  /* there is a verdict */
    bool written; /* and what it asked for is on disk, with `facts.self` as the daemon's row */
    epoch_verdict verdict;
    epoch_record raised; /* its epoch is 0 if none was begun */
    bool lost_race;      /* for the counter, which the partitions share */
    failure why;         /* if not written */

    /* From one run to the next. */
    epoch_memory memory;
    epoch_gap gap;
    int64_t gap_since_ms;
    uint64_t agreements;
} epoch_comparison;
