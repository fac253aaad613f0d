/* Writes this daemon's card to Redis each second, and reads the roll for those who ask. Whoever
 * asks within half a second gets the same one. For the event loop's thread only. */
#pragma once

#include <baton.pb-c.h>

#include "daemon/store/redis/link.h"
#include "daemon/store/sql/pool.h"

typedef struct roll_service roll_service;

/* The caller frees the card with baton__card__free_unpacked. */
typedef Baton__Card *roll_author(const void *context);

roll_service *roll_service_new(struct event_base *base, const redis_settings *config,
                               redis_link *link, db_pool *pool);
/* Until then it writes no card. */
void roll_service_introduce(roll_service *self, roll_author *author, const void *context);
/* Sends a last card, which says that the daemon has stopped in good order. */
void roll_service_retire(roll_service *self);
/* Once the link is stopped and the pool freed. Answers those who still wait. */
void roll_service_free(roll_service *self);

/* Answers once, within about a second, and perhaps before it returns. */
void roll_call(roll_service *self, void (*answer)(void *request, Baton__Reply *reply),
               void *request);
