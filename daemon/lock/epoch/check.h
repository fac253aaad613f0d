/* One comparison of the marker with MySQL: read, judge, mend what is behind, and write the daemon's
 * row. On a worker. */
#pragma once

#include "common/mysql/db.h"
#include "daemon/lock/epoch/rules.h"

/* What the database lacks. */
typedef enum { GAP_NONE, GAP_TABLE, GAP_RECORD, GAP_OWN_ROW } epoch_gap;

typedef struct {
    /* Set before each run. */
    cluster_facts facts; /* the daemon's part */
    int64_t own_ttl_ms;
    bool raise; /* begin a new epoch, if the verdict allows one */

    bool judged;  /* there is a verdict */
    bool written; /* and what it asked for is on disk, with `facts.self` as the daemon's row */
    epoch_verdict verdict;
    epoch_record raised; /* its epoch is 0 if none was begun */
    failure why;

    /* From one run to the next. */
    epoch_memory memory;
    epoch_gap gap;
    int64_t gap_since_ms;
    uint64_t agreements;
} epoch_check;

void epoch_check_run(epoch_check *self, db *connection);
