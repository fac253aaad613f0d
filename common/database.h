/* One blocking connection to the SQL database, for one thread at a time. It never reconnects.
 *
 * This is what a caller needs that writes no SQL. Statements are sent through common/sql/db.h. */
#pragma once

#include "common/config/settings.h"

typedef struct db db;

/* Creates the database of that name. */
typedef bool db_creator(db *self, const char *name);

/* After any error, an open transaction must be rolled back. */
typedef enum {
    DB_OK,
    DB_DUPLICATE, /* a unique key */
    DB_BUSY,      /* a lock wait ran out, or NOWAIT */
    DB_DEADLOCK,  /* or another conflict: try again in a new transaction */
    DB_LOST,      /* the connection is gone, and the statements may or may not have run */
    DB_FAILED,    /* any other error */
} db_status;

/* For a change that was sent together with its commit. */
static inline bool db_may_have_committed(db_status status)
{
    return status == DB_OK || status == DB_LOST;
}

typedef struct {
    const sql_settings *config;
    address to;
    int64_t login_ms;   /* for each step of logging in; whole seconds */
    int64_t timeout_ms; /* for each later read and write */
} db_dialing;

/* MySQL bans a host for handshakes that end early, as the last two kinds do. */
typedef enum {
    DIAL_CONNECTED,
    DIAL_UNREACHABLE, /* nothing listens there */
    DIAL_REFUSED,     /* the server said no */
    DIAL_SILENT,      /* it took the connection, and we gave up waiting */
    DIAL_BROKEN,      /* it greeted us, and then TLS or the login fell apart */
} db_dial_end;

/* False, with what to install, if this build lacks the library for that database. */
bool db_is_built_for(const sql_settings *config, failure *why) MUST_CHECK;
bool db_bans_hosts(const sql_settings *config);

/* Logs in and sends no statement: those can be interrupted. NULL, with the cause and what to check,
 * on failure. */
db *db_dial(const db_dialing *how, db_dial_end *end, failure *why) MUST_CHECK;

typedef struct {
    bool takes_writes;
    bool lags;         /* a member of a cluster that is busy bringing another up to date */
    char cluster[256]; /* the same on servers that commit together; "" on any other */
} db_role;

/* False if the server did not say. If it takes no writes, `why` tells why not. */
bool db_read_role(db *self, db_role *out, failure *why) MUST_CHECK;
/* As db_read_role found. A lock taken on one member does not keep the others from writing. */
bool db_is_in_cluster(const db *self);
/* As db_read_role found. A pooler may give each transaction another session of the server's. */
bool db_is_pooled(const db *self);
/* As sql_product. */
const char *db_product(const db *self);
/* Accepts NULL. */
void db_close(db *self);
/* For every thread but the main one that used a connection, before it ends. */
void db_thread_end(void);

/* Ends a transaction if one may be open, and keeps the last error. A failure breaks the connection,
 * which rolls back too. */
void db_rollback(db *self);

/* The last error, as a sentence and by its meaning. */
const char *db_error(const db *self);
bool db_error_is_read_only(const db *self);
bool db_error_is_missing_table(const db *self);
/* Of the causes of DB_DEADLOCK, a change that the transaction's snapshot does not show. */
bool db_error_is_snapshot_conflict(const db *self);
/* The last call got no verdict: the connection was lost, or a wait ran out. */
bool db_error_is_stall(const db *self);

/* Errors that concern more than the statement that met them. */
typedef enum {
    DB_OUT_OF_SPACE = 1,
    DB_SESSION_UNFIT = 2, /* by a privilege or a setting that a session keeps from its start */
} db_trouble;

/* Those met since this was last asked, as bits. */
unsigned db_take_troubles(db *self);
/* The server's number for the session. */
uint64_t db_connection_id(const db *self);

/* True after DB_LOST or db_break: every further call gives DB_LOST. */
bool db_is_broken(const db *self);
/* For a session whose state is in doubt. The server frees its locks at once. */
void db_break(db *self);
/* Notices, without a round trip, that the server has closed an idle connection. */
bool db_is_alive(db *self) MUST_CHECK;
/* Makes the call in progress end with DB_LOST. The only function that another thread may call. */
void db_interrupt(const db *self);
