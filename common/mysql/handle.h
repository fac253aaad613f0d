/* What the files of this folder share. */
#pragma once

#include <mysql.h>

#include "common/database.h"

typedef struct {
    const char *name;
    const char *causal_reads; /* "variable = value" */
    bool sends_singly;        /* one statement at a time */
    bool aborts_commits;      /* a conflict can also show as a deadlock "during COMMIT" */
} cluster_kind;

struct db {
    MYSQL *mysql;
    int socket; /* a duplicate: the library closes its own on an error, and the number is reused */
    uint64_t id;
    address_text place;
    const cluster_kind *cluster; /* as db_read_role found; NULL for a server on its own */
    bool broken;
    unsigned troubles;
    bool maybe_in_transaction;
    uint64_t affected;
    unsigned error_number;
    failure error;
};
