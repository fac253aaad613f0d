/* What the two drivers fill in, and what they have in common. */
#pragma once

#include "common/buffer.h"
#include "common/database.h"
#include "common/sql/row.h"

typedef struct {
    db_row_callback *on_row;
    void *context;
    unsigned results;
} row_reader;

typedef struct {
    /* Sets `library`, whatever the end. After DIAL_CONNECTED `socket` is the library's own. */
    db_dial_end (*log_in)(db *self, const db_dialing *how, failure *why);
    bool (*read_role)(db *self, db_role *out, failure *why);
    bool (*prepare)(db *self, const sql_settings *config, db_creator *create, failure *why);
    /* Sets `affected` and `maybe_in_transaction`, and after an error `meaning` and `error`. */
    db_status (*send)(db *self, const char *sql, row_reader *reader);
    bool (*roll_back)(db *self);
    void (*close)(db *self);
} db_driver;

typedef struct {
    const char *name;
    const char *causal_reads; /* "variable = value" */
    bool sends_singly;        /* one statement at a time */
    bool aborts_commits;      /* a conflict can also show as a deadlock "during COMMIT" */
} cluster_kind;

typedef enum {
    MEANS_NO_MORE,
    MEANS_READ_ONLY,
    MEANS_MISSING_TABLE,
    MEANS_SNAPSHOT_CONFLICT,
    MEANS_UNKNOWN_CONNECTION,
} error_meaning;

struct db {
    const db_driver *driver;
    void *library; /* its connection */
    sql_kind kind;
    int socket; /* a duplicate: the library closes its own on an error, and the number is reused */
    uint64_t id;
    address_text place;
    char version[128];
    int64_t timeout_ms;
    int64_t certificate_end;
    const cluster_kind *cluster; /* as db_read_role found; NULL for a server on its own */
    bool is_pooled;
    bool reads_whole; /* MySQL's limits on a result have been lifted */
    buffer locals;    /* behind a pooler: the statements that open each transaction */
    void *kept;       /* MySQL's prepared statement, or NULL */
    buffer kept_sql;

    bool broken;
    unsigned troubles;
    bool maybe_in_transaction;
    uint64_t affected;
    db_status last;
    error_meaning meaning;
    failure error;
};

/* Notes how a call has ended, and breaks the connection if that leaves it of no use. */
db_status db_end_call(db *self, db_status status);
