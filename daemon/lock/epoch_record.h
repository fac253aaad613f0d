/* The cluster's row in MySQL: the epoch, the longest lease.ttl of any daemon, and a secret. */
#pragma once

#include "common/mysql/db.h"

enum { EPOCH_SECRET_SIZE = 33 };

typedef struct {
    int64_t epoch;
    int64_t longest_ttl_ms;
    char secret[EPOCH_SECRET_SIZE];
} epoch_record;

/* Brings the row up to at least `record`, and with `raise` one epoch further, in one commit. Then
 * fills `record` in from the row. Blocks. */
bool epoch_record_update(db *connection, epoch_record *record, bool raise, failure *why) MUST_CHECK;

/* Logs a warning for each server setting under which MySQL can lose a commit. Blocks. */
void epoch_record_warn_if_lossy(db *connection);
