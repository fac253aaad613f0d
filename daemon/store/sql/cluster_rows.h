/* The cluster's row and the daemons' rows, as data. docs/storage.md has the columns. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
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

/* The epochs of a Redis Cluster's partitions all come from the counter in the cluster's row. A
 * partition's is the larger of its `epoch` and its `void_below`. */
typedef struct {
    int64_t counter;
    size_t recorded_partitions; /* 0 if none has had an epoch */
    /* Of the rows for as many partitions as the reader has. */
    size_t row_count;
    int64_t latest;
    int64_t own;
} partition_epochs;

/* The latest epoch of one partition; `partitions` is 0 for a single Redis. Once the counter has
 * been moved from elsewhere, every name may have been granted there. */
static inline int64_t partition_epoch(const partition_epochs *self, size_t partitions)
{
    return partitions == 0 || self->counter > self->latest ? self->counter : self->own;
}

/* A daemon's row, of which it has one for each partition. A member is a daemon that has found its
 * two stores to belong together. */
typedef struct {
    char id[DAEMON_ID_SIZE];
    size_t partition;
    size_t partitions; /* 0 for a single Redis */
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
