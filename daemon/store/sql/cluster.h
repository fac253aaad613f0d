/* The cluster's row and the daemons' rows. These block. Each write is one statement, so a daemon
 * that freezes keeps no lock. */
#pragma once

#include "common/database.h"
#include "daemon/store/sql/cluster_rows.h"

typedef struct {
    epoch_record record; /* with the epoch of the reader's partition */
    partition_epochs epochs;
    daemon_row *daemons; /* the caller frees them, also after a failure */
    size_t daemon_count;
    int64_t server; /* as daemon_row.mysql_server */
} cluster_rows;

typedef struct {
    char text[DAEMON_ID_SIZE];
} daemon_row_id;

/* The daemon's id; on a Redis Cluster "ID/PARTITION/PARTITIONS". */
daemon_row_id store_cluster_row_id(const char *daemon_id, const daemon_row *place);

/* The daemons are those that run with an epoch, `self` and the one that is named. The rows for the
 * other partitions of as many as `self` has are left out, since they share no name with it. */
db_status store_cluster_read(db *connection, const daemon_row *self, const char *other_id,
                             cluster_rows *out) MUST_CHECK;

/* The thousand that were seen last, whatever their state, each by its first row. */
db_status store_cluster_list_daemons(db *connection, listed_daemons *out) MUST_CHECK;

/* `beat` is left as it is if there is no such row. */
db_status store_cluster_read_beat(db *connection, const char *id, int64_t *beat) MUST_CHECK;

/* Adds the cluster's row if there is none, with `secret` or else a new one. */
db_status store_cluster_create(db *connection, const char *secret) MUST_CHECK;
/* Brings that row up to `record`, unless its epoch is beyond `most_epoch`. Its secret changes only
 * if it has never served a lock. */
db_status store_cluster_catch_up(db *connection, const epoch_record *record, int64_t most_epoch,
                                 bool *done) MUST_CHECK;

/* Adds the rows that are missing, and voids in all of them the epochs below this one. */
db_status store_partitions_void(db *connection, size_t partitions, int64_t epoch) MUST_CHECK;
/* Brings the partition of `self` up to an epoch, unless it has a later one. */
db_status store_partition_catch_up(db *connection, const daemon_row *self, int64_t epoch,
                                   bool *done) MUST_CHECK;

typedef struct {
    int64_t counter;      /* as it was read */
    int64_t stored_epoch; /* of the partition, likewise */
    epoch_record beyond;  /* with an epoch no lower than those */
    const daemon_row *self;
    const char *redis_run;
} epoch_raise;

/* Goes one epoch beyond and puts the new one in the daemon's row and its partition's, unless
 * another has moved an epoch since it was read. Fills in `raised`, whose epoch is 0 in that case.
 */
db_status store_cluster_raise(db *connection, const epoch_raise *how,
                              epoch_record *raised) MUST_CHECK;

db_status store_cluster_write_daemon(db *connection, const daemon_row *row, bool is_new) MUST_CHECK;
/* Removes the rows of daemons that were last seen a day ago. */
db_status store_cluster_prune_daemons(db *connection) MUST_CHECK;

/* Logs a warning for each server setting under which it can lose a commit. */
void store_cluster_warn_if_lossy(db *connection);
/* The same for one of several servers, whose successor may lack a commit. */
void store_cluster_warn_if_unreplicated(db *connection);
