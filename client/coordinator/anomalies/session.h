/* A connection whose statement runs in the background, so that it can be watched while it waits. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "common/sql/db.h"

enum { SESSION_LOCK_WAIT_S = 10 };

typedef struct {
    db_status status;
    bool has_rows;
    char value[32]; /* the first cell; or the number of rows changed */
    int64_t took_ms;
} statement_result;

typedef struct {
    db *connection;
    uint64_t id;
    char *sql; /* NULL while idle */
    pthread_t thread;
    atomic_bool done;
    statement_result result;
} session;

bool session_open(session *self, const sql_settings *config, const char *isolation,
                  failure *why) MUST_CHECK;
/* Accepts a zeroed or a busy session. */
void session_close(session *self);

/* Takes `sql`, which was allocated. */
bool session_start(session *self, char *sql, failure *why) MUST_CHECK;
/* Once `done` is set. */
statement_result session_finish(session *self);

/* Asks the server, through `watcher`, whether the session waits for a row lock or a named one. */
bool session_is_blocked(const session *self, db *watcher, bool *out, failure *why) MUST_CHECK;
