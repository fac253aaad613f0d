/* What Redis, MySQL and the daemon itself each know of the cluster. docs/storage.md has the keys
 * and the columns. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/name.h"

enum { EPOCH_SECRET_SIZE = 33, DAEMON_ID_SIZE = 33, REDIS_RUN_SIZE = 65, REDIS_ADDRESS_SIZE = 301 };

typedef struct {
    int64_t epoch;
    int64_t longest_ttl_ms;         /* 0: no daemon has been able to grant anything */
    char secret[EPOCH_SECRET_SIZE]; /* "" if there is no record */
} epoch_record;

/* A daemon's row. A member is a daemon that has found its two stores to belong together. */
typedef struct {
    char id[DAEMON_ID_SIZE];
    char node[NAME_SIZE];
    char redis_address[REDIS_ADDRESS_SIZE];
    int64_t redis_database;
    char key_prefix[NAME_SIZE];
    int64_t mysql_server; /* the server_id that it wrote this row on; 0 in a Galera cluster */
    bool redis_up;
    int64_t epoch;                  /* the last that it raised, or served as a member */
    char redis_run[REDIS_RUN_SIZE]; /* which had that epoch */
    int64_t member_since_ms;        /* on Redis's clock; 0 if it is none */
    int64_t beat;                   /* counts the writes of this row */
    bool stopped;
} daemon_row;

/* The marker, as epoch.lua reports it. Starts as {0}, which stands for a Redis that is not seen. */
typedef struct {
    char run[REDIS_RUN_SIZE];
    bool installed;
    epoch_record record;   /* without an epoch installed: what is left of the last */
    int64_t opens_ms;      /* on Redis's clock; tells two installations of one number apart */
    int64_t unvouched_ms;  /* since another daemon last served it */
    int64_t unanswered_ms; /* since a knock that no daemon of 0.1.0 has answered */
    /* The living member of longest standing, this daemon aside. Its id is "" if there is none. */
    struct {
        char id[DAEMON_ID_SIZE];
        char node[NAME_SIZE];
        int64_t beat;
        int64_t since_ms;
    } witness;
} marker_view;

typedef struct {
    /* From the daemon. The marker was read before MySQL is. */
    daemon_row self;
    char own_secret[EPOCH_SECRET_SIZE]; /* of self.epoch */
    epoch_record known;                 /* the latest epoch that it has heard of; no secret */
    marker_view marker;

    /* From MySQL, as is self.mysql_server. */
    epoch_record stored;
    daemon_row *rows;
    size_t row_count;
} cluster_facts;
