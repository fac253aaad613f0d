/* The cluster's row and the daemons' rows in MySQL. These block. Each write is one statement, so a
 * daemon that freezes keeps no lock. */
#pragma once

#include "common/mysql/db.h"
#include "daemon/lock/epoch/facts.h"

/* Fills in `stored` and `rows`, which the caller frees, also after a failure. */
db_status records_read(db *connection, cluster_facts *facts) MUST_CHECK;

/* Adds the cluster's row if there is none, with `secret` or else a new one. */
db_status records_create(db *connection, const char *secret) MUST_CHECK;
/* Brings that row up to at least `record`. Its secret changes only if it has never served a lock.
 */
db_status records_store(db *connection, const epoch_record *record) MUST_CHECK;
/* Goes one epoch beyond `known` and puts the new one in the daemon's row, unless another has moved
 * the epoch since `facts` were read. Fills in `raised`, whose epoch stays 0 in that case. */
db_status records_raise(db *connection, const cluster_facts *facts, const epoch_record *known,
                        epoch_record *raised) MUST_CHECK;

db_status records_write_daemon(db *connection, const daemon_row *row, bool is_new) MUST_CHECK;
/* Removes the rows of daemons that were last seen a day ago. */
db_status records_prune_daemons(db *connection) MUST_CHECK;

/* Logs a warning for each server setting under which MySQL can lose a commit. */
void records_warn_if_lossy(db *connection);
