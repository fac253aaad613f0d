/* Which server a daemon's pools use: all the same one, and only while it takes writes. A server
 * that takes none may be a stale copy, so it is not read either. For any thread.
 *
 * The route stays with its server while the daemon's own commits succeed there. After any gap it
 * surveys the hosts again, since another server may have been promoted meanwhile. */
#pragma once

#include "common/database.h"
#include "daemon/store/sql/tls_copy.h"

typedef struct db_route db_route;

/* `config` outlives the route, and the route its pools. */
db_route *db_route_new(const sql_settings *config);
void db_route_free(db_route *self);
const sql_settings *db_route_config(const db_route *self);

/* Rises whenever the connections made so far must be given up. */
uint64_t db_route_term(const db_route *self);
/* The server in use, or last in use; "" before the first. */
address_text db_route_server(db_route *self);

/* Where and when a connection was made. */
typedef struct {
    size_t server;
    uint64_t term;
} db_origin;

/* These two block. As db_dial. */
db *db_route_dial(db_route *self, int64_t timeout_ms, db_origin *origin, failure *why) MUST_CHECK;
/* The first use of that connection: whether its server takes writes, and has room for more. */
bool db_route_vet(db_route *self, db *connection, db_origin origin, failure *why) MUST_CHECK;
/* Blocks. A further connection to that server, for a look; a failure changes nothing. */
db *db_route_peek(db_route *self, db_origin origin, int64_t timeout_ms) MUST_CHECK;
/* It has stalled before it was fit for use. A member of a cluster can do so and yet look well in
 * a survey, so the next one begins with another. */
void db_route_note_stall(db_route *self, db_origin origin);

/* The daemon has committed that beat to its own row. */
void db_route_note_commit(db_route *self, db_origin origin, const char *daemon_id, int64_t beat);
/* It has failed to. True if that has lasted, and the caller is to break its connection: a new one
 * may lead to a better server. */
bool db_route_note_failed_commit(db_route *self, db_origin origin);
/* Takes db_trouble bits. Unfit sessions are begun anew, so that they see what has been mended. */
void db_route_note_troubles(db_route *self, unsigned troubles);
/* Whether lack of space has been noted since this was last asked. */
bool db_route_ran_out_of_space(db_route *self);
/* For a broken connection, whose session may live on. */
void db_route_abandon(db_route *self, const db *connection, db_origin origin);

/* As those of dialer.h. */
void db_route_reload(db_route *self, tls_copy *tls);
void db_route_stop(db_route *self);
