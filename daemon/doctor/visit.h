/* What the doctor's checks share. */
#pragma once

#include "common/database.h"
#include "common/partition.h"
#include "daemon/doctor/talk.h"
#include "daemon/observe/findings.h"

/* A single Redis is one partition. */
typedef struct {
    char *own_prefix; /* of baton's private keys */
    talk *primary;    /* among the visit's servers; NULL if it could not be reached */
    char *place;      /* in a cluster that names a primary: its slot and nodes, in words */
} visited_partition;

typedef struct {
    const settings *config;
    findings found;
    struct event_base *base;
    SSL_CTX *redis_tls;
    visited_partition partitions[MOST_PARTITIONS];
    size_t partition_count;
    talk **servers; /* the Redis servers whose clocks matter */
    size_t server_count;

    db *mysql;           /* the one that takes writes; NULL if it could not be reached */
    bool may_read_mysql; /* its database is entered */
} visit;

void visit_prepare(visit *self);
void visit_free(visit *self);
/* Adds it to `servers`, to be closed at the end. */
void visit_keep(visit *self, talk *server);

/* With the credentials of the Redis servers, or of the Sentinels. */
talk *visit_dial(const visit *self, address to, bool is_sentinel);
/* `whose` is as in "Redis at db1:6379". Adds nothing for an end of 0. */
void visit_judge_certificate(visit *self, const char *whose, int64_t end_unix_s);
