/* Tries each second, on a pool's own connections, whether its writes would be accepted. Whether
 * they would also be committed shows in the daemon's own row. For the event loop's thread only. */
#pragma once

#include "daemon/store/sql/pool.h"

typedef struct db_probe db_probe;

db_probe *db_probe_new(struct event_base *base, db_pool *pool, db_route *route);
/* After the pool is freed, and before the loop runs again. */
void db_probe_free(db_probe *self);

/* What stops writes while the pool is up, or NULL. */
const char *db_probe_fault(const db_probe *self);
/* When the certificate that the server showed last ends, in seconds since 1970; or 0. */
int64_t db_probe_certificate_end(const db_probe *self);
/* Has it look at that anew, over a new connection. */
void db_probe_reload(db_probe *self);
