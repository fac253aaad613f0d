/* Stands in for MySQL behind daemon/store/sql/cluster.h, and for the pool's worker. The comparison
 * that runs on it is the real one, and other daemons' may fall between its read and its writes. */
#pragma once

#include "common/partition.h"
#include "daemon/lock/check.h"
#include "tests/sim/base/sim.h"

typedef struct {
    sim *sim;
    epoch_record record;
    struct {
        int64_t epoch, void_below;
    } partitions[MOST_PARTITIONS];
    size_t partition_count; /* of those rows */
    daemon_row rows[768];
    size_t row_count;
    int64_t down_until_us;
    int64_t slow_until_us;
} database;

struct db {
    database *server;
    bool lost;
};

typedef struct {
    db connection;
    epoch_comparison *comparison;
    enum { WORKER_READS, WORKER_WRITES, WORKER_ENDS } stage;
    bool has_read;
    int64_t stage_began_ms;
    int64_t cut_until_us; /* from the database alone */
    sim_event step;
    void (*compared)(void *owner);
    void *owner;
} db_worker;

void db_worker_init(db_worker *self, database *server, const process *daemon,
                    void (*compared)(void *owner), void *owner);
void db_worker_compare(db_worker *self, epoch_comparison *comparison);
