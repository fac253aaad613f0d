/* What the doctor's checks share. */
#pragma once

#include "common/database.h"
#include "daemon/doctor/talk.h"
#include "daemon/observe/findings.h"

typedef struct {
    const settings *config;
    findings found;
    struct event_base *base;
    SSL_CTX *redis_tls;
    char *own_prefix; /* of baton's private keys */

    /* Each is NULL if it could not be reached. */
    talk *redis;         /* the primary */
    db *mysql;           /* the one that takes writes */
    bool may_read_mysql; /* its database is entered */
} visit;

/* With the credentials of the Redis servers, or of the Sentinels. */
talk *visit_dial(const visit *self, address to, bool is_sentinel);
/* `whose` is as in "Redis at db1:6379". Adds nothing for an end of 0. */
void visit_judge_certificate(visit *self, const char *whose, int64_t end_unix_s);
