/* The link to the Redis primary. It reconnects by itself. For the event loop's thread only. */
#pragma once

#include <event2/event.h>
#include <hiredis/hiredis.h>
#include <stdbool.h>

#include "common/config/settings.h"

typedef struct redis_link redis_link;

/* `reply` is freed after the call. NULL means that the link failed, and the outcome is unknown.
 * A callback never runs inside the function that sent its command. */
typedef void redis_callback(void *context, const redisReply *reply);

bool redis_link_is_up(const redis_link *self);
/* Why the link is down, as a sentence. */
const char *redis_link_fault(const redis_link *self);

/* Returns false, and never calls back, if the link is down. `lengths` may be NULL for C strings. */
bool redis_link_send(redis_link *self, size_t count, const char **arguments, const size_t *lengths,
                     redis_callback *callback, void *context) MUST_CHECK;

/* Every key of baton's own starts with this, and no lock name can produce it. */
const char *redis_link_private_prefix(const redis_link *self);
