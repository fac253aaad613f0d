/* A Lua script, run by its hash and sent in full whenever Redis has forgotten it. */
#pragma once

#include "common/embedded.h"
#include "daemon/store/redis/link.h"

typedef struct {
    buffer source;
    char hash[41];
} redis_script;

/* Joins the files called `names`, which ends with NULL, in that order. */
redis_script redis_script_join(const embedded_file *files, const char *const *names,
                               const redis_settings *config);
void redis_script_free(redis_script *self);

/* The link must be up. Takes over `arguments`, which become ARGV. */
void redis_script_run(const redis_script *self, redis_link *link, redis_arguments *arguments,
                      redis_callback *callback, void *context);
