/* Finds the one of the hosts that takes writes. Blocks.
 *
 * It refuses to guess. A former primary often comes back writable, with a stale copy of everything,
 * so two writers are refused unless they commit together, and so is one that lacks a known commit.
 */
#pragma once

#include "daemon/store/sql/cluster_rows.h"
#include "daemon/store/sql/dialer.h"

/* The latest commit of this daemon's own row. Its beat is 0 before the first. */
typedef struct {
    size_t server;
    char daemon_id[DAEMON_ID_SIZE];
    int64_t beat;
} own_commit;

typedef enum {
    SURVEY_FOUND,
    SURVEY_NONE,      /* no server is fit, of those that answered */
    SURVEY_AMBIGUOUS, /* two take writes, each for itself */
} survey_end;

/* Among the members of a cluster, it prefers `*found` and then those after it. After a failure,
 * `*found` is the one to prefer next time. */
survey_end survey_servers(db_dialer *dialer, const sql_settings *config, const own_commit *latest,
                          size_t *found, failure *why) MUST_CHECK;
