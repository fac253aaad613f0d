/* One comparison of the marker with MySQL: read, judge, mend what is behind, and write the daemon's
 * row. On a worker. */
#pragma once

#include "common/mysql/db.h"
#include "daemon/lock/epoch/rules.h"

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
    bool found_a_gap;
    uint64_t agreements;
} epoch_check;

void epoch_check_run(epoch_check *self, db *connection);
