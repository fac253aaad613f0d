#include "client/cli/run/nesting.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/run/descendants.h"
#include "client/lib/inspect.h"

enum { KIND_EXCLUSIVE = -1, KIND_SHARED = 0 }; /* otherwise a semaphore's permits */

static long kind_of(const baton_lock_options *options)
{
    return options->mode == BATON_EXCLUSIVE ? KIND_EXCLUSIVE
           : options->mode == BATON_SHARED  ? KIND_SHARED
                                            : (long)options->permits;
}

static const char *inherited(void)
{
    const char *lines = getenv("BATON_HELD");
    return lines ? lines : "";
}

baton_status nesting_find(baton_client *client, const char *name, const baton_lock_options *wanted,
                          enclosing_hold *out)
{
    *out = (enclosing_hold){0};
    for (const char *line = inherited(); *line && !out->token;) {
        const char *end = line + strcspn(line, "\n");
        char *at = NULL;
        long pid = strtol(line, &at, 10);
        uint64_t token = strtoull(at, &at, 10);
        long kind = strtol(at, &at, 10);
        line = end + (*end != '\0');
        if (at >= end || (size_t)(end - at - 1) != strlen(name) ||
            memcmp(at + 1, name, strlen(name)) != 0 || !process_is_ancestor((pid_t)pid))
            continue;
        bool held = false;
        bool recovering = false;
        baton_status status = inspect_is_held(client, name, token, &held, &recovering);
        if (status != BATON_OK)
            return status;
        if (held || recovering)
            *out = (enclosing_hold){token, kind == KIND_EXCLUSIVE || kind == kind_of(wanted)};
    }
    return BATON_OK;
}

buffer nesting_describe(pid_t guard_pid, const baton_lock *lock, const char *name,
                        const baton_lock_options *options)
{
    buffer lines = {0};
    buffer_puts(&lines, inherited());
    for (size_t i = 0; lock && i <= options->also_count; i++)
        buffer_printf(&lines, "%s%d %" PRIu64 " %ld %s", lines.size ? "\n" : "", (int)guard_pid,
                      baton_lock_token(lock), kind_of(options),
                      i == 0 ? name : options->also[i - 1]);
    return lines;
}
