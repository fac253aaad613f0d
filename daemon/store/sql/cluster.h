/* The cluster's row and the daemons' rows. These block. Each write is one statement, so a daemon
 * that freezes keeps no lock. */
#pragma once

#include "common/database.h"
#include "daemon/store/sql/cluster_rows.h"

typedef struct {
    epoch_record record;
    daemon_row *daemons; /* the caller frees them, also after a failure */
    size_t daemon_count;
    int64_t server; /* as daemon_row.mysql_server */
} cluster_rows;

/* The daemons are those that run with an epoch, and the two that are named. */
db_status store_cluster_read(db *connection, const char *own_id, const char *other_id,
                             cluster_rows *out) MUST_CHECK;

/* The thousand that were seen last, whatever their state. */
db_status store_cluster_list_daemons(db *connection, listed_daemons *out) MUST_CHECK;

/* `beat` is left as it is if there is no such row. */
db_status store_cluster_read_beat(db *connection, const char *id, int64_t *beat) MUST_CHECK;

/* Adds the cluster's row if there is none, with `secret` or else a new one. */
db_status store_cluster_create(db *connection, const char *secret) MUST_CHECK;
/* Brings that row up to `record`, unless it has a later epoch. Its secret changes only if it has
 * never served a lock. */
db_status store_cluster_catch_up(db *connection, const epoch_record *record, bool *done) MUST_CHECK;

typedef struct {
    int64_t stored_epoch; /* as it was read */
    epoch_record beyond;
    const char *daemon_id;
    const char *redis_run;
} epoch_raise;

/* Goes one epoch beyond and puts the new one in the daemon's row, unless another has moved the
 * epoch since it was read. Fills in `raised`, whose epoch is 0 in that case. */
db_status store_cluster_raise(db *connection, const epoch_raise *how,
                              epoch_record *raised) MUST_CHECK;

db_status store_cluster_write_daemon(db *connection, const daemon_row *row, bool is_new) MUST_CHECK;
/* Removes the rows of daemons that were last seen a day ago. */
db_status store_cluster_prune_daemons(db *connection) MUST_CHECK;

/* Logs a warning for each server setting under which it can lose a commit. */
void store_cluster_warn_if_lossy(db *connection);
/* The same for one of several servers, whose successor may lack a commit. */
void store_cluster_warn_if_unreplicated(db *connection);
