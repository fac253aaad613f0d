/* A connection to a Redis server or a Sentinel, on which each command waits for its reply. */
#pragma once

#include "common/config/settings.h"
#include "daemon/store/redis/connection.h"

typedef struct talk talk;

/* `how` lacks its callbacks. It connects with the first command. */
talk *talk_open(redis_dialing how);
/* Accepts NULL. */
void talk_close(talk *self);

/* `words` ends with NULL. False after an error, for which `take` is not called. */
bool talk_ask(talk *self, const char *const *words, redis_callback *take, void *context);
/* Adds the reply's texts and numbers to `out`, which may be NULL. */
bool talk_read(talk *self, const char *const *words, text_list *out);
/* Of the last command that failed. */
const char *talk_error(const talk *self);
bool talk_has_ended(const talk *self);

/* As in "db1:6379". */
const char *talk_place(const talk *self);
int64_t talk_certificate_end(const talk *self);
