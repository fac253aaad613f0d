/* Holds a server and baton's account on it against what baton assumes of them. These block, and
 * change nothing. A statement that fails becomes a finding too. */
#pragma once

#include "common/database.h"
#include "daemon/observe/findings.h"

typedef struct {
    db *connection; /* after db_read_role */
    const sql_settings *config;
    const char *name; /* as in "MySQL at db1:3306" */
    bool is_writer;
    findings *found;
} examination;

/* Its version, whether a crash or a failover can lose a commit, and room for `daemons`. */
void store_examine_server(const examination *self, size_t daemons);
/* The privileges. Tells whether the database exists, and baton may read it. */
bool store_examine_account(const examination *self);
/* Once the database is entered: the tables' engine, and the journal against the server's memory. */
void store_examine_tables(const examination *self);

/* In microseconds since 1970. */
db_status store_read_clock(db *connection, int64_t *unix_us) MUST_CHECK;
