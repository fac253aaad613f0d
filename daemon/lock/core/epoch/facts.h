/* What Redis, the database and the daemon itself each know of the cluster. docs/storage.md has the
 * keys and the columns. */
#pragma once

#include "daemon/store/sql/cluster_rows.h"

/* The marker, as epoch.lua reports it. Starts as {0}, which stands for a Redis that is not seen. */
typedef struct {
    char run[REDIS_RUN_SIZE];
    bool installed;
    epoch_record record;   /* without an epoch installed: what is left of the last */
    int64_t opens_ms;      /* on Redis's clock; tells two installations of one number apart */
    int64_t unvouched_ms;  /* since another daemon last served it */
    int64_t unanswered_ms; /* since a knock that no daemon of 0.1.0 has answered */
    bool has_other_name;   /* the member that served it last had another database's name */
    uint64_t
        proven_term; /* of a cluster's primary, under which a daemon found this epoch the latest */
    /* The living member of longest standing, this daemon aside. Its id is "" if there is none. */
    struct {
        char id[DAEMON_ID_SIZE];
        char node[NAME_SIZE];
        int64_t beat;
        int64_t since_ms;
    } witness;
} marker_view;

typedef struct {
    /* From the daemon. The marker was read before the database is. */
    daemon_row self;
    char own_secret[EPOCH_SECRET_SIZE]; /* of self.epoch */
    epoch_record known;                 /* the latest epoch that it has heard of; no secret */
    marker_view marker;
    const char *product, *group; /* of its database, for messages */

    /* From the database, as is self.mysql_server. */
    epoch_record stored; /* with the epoch of this partition */
    partition_epochs epochs;
    daemon_row *rows;
    size_t row_count;
} cluster_facts;
