/* The cluster's row and the daemons' rows, as data. docs/storage.md has the columns. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/name.h"

enum {
    EPOCH_SECRET_SIZE = 33,
    DAEMON_ID_SIZE = 33,
    REDIS_RUN_SIZE = 65,
    REDIS_ADDRESS_SIZE = 301,
    DAEMON_VERSION_SIZE = 33
};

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
    int64_t mysql_server; /* the server_id that it wrote this row on; 0 in a cluster */
    bool redis_up;
    int64_t epoch;                  /* the last that it raised, or served as a member */
    char redis_run[REDIS_RUN_SIZE]; /* which had that epoch */
    int64_t member_since_ms;        /* on Redis's clock; 0 if it is none */
    int64_t beat;                   /* counts the writes of this row */
    bool stopped;
} daemon_row;

/* The same row, for people. */
typedef struct {
    daemon_row row;
    char version[DAEMON_VERSION_SIZE];
    int64_t silent_ms;
} listed_daemon;

typedef struct {
    listed_daemon *items; /* the caller frees them, also after a failure */
    size_t count;
} listed_daemons;
