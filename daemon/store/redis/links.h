/* The daemon's links to Redis: one for each partition, and the jury that tells them where to go.
 * For the event loop's thread only. */
#pragma once

#include "daemon/store/redis/link.h"

typedef struct redis_links redis_links;

/* NULL if the TLS settings are unusable. `config` must outlive the links. */
redis_links *redis_links_new(struct event_base *base, const settings *config, failure *why);
/* Takes them down for good, which fails the commands in flight. */
void redis_links_stop(redis_links *self);
void redis_links_free(redis_links *self);
/* Reads the files for the connections to come. */
bool redis_links_reload(redis_links *self, const store_tls_settings *tls, failure *why) MUST_CHECK;

redis_link *redis_links_at(const redis_links *self, size_t partition);
/* The link of the partition that a lock of this name would be in. */
redis_link *redis_links_for(const redis_links *self, const char *name);

/* Random for each start of the daemon. */
const char *redis_links_daemon_id(const redis_links *self);
/* The earliest of the links' servers', or 0. */
int64_t redis_links_certificate_end(const redis_links *self);
