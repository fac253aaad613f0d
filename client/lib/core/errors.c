#include "client/lib/core/errors.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "proto/names.h"

static _Thread_local failure last_error;

const char *baton_status_name(baton_status status)
{
    return status_name((Baton__Status)status);
}

const char *baton_last_error(void)
{
    return last_error.text;
}

const char *baton_version(void)
{
    return BATON_BUILD_VERSION;
}

baton_status call_error(baton_status status, const char *format, ...)
{
    failure next;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(next.text, sizeof next.text, format, arguments);
    va_end(arguments);
    last_error = next;
    return status;
}

void call_error_recall(failure *why, baton_status status, const char *obstacle)
{
    if ((status == BATON_TIMEOUT || status == BATON_UNKNOWN) && !strstr(why->text, obstacle))
        fail(why, "%.400s. A later try: %s", obstacle, why->text);
}

baton_status call_read_options(const void *given, void *out, size_t size)
{
    size_t given_size = 0;
    memset(out, 0, size);
    if (!given)
        return BATON_OK;
    memcpy(&given_size, given, sizeof given_size);
    if (given_size < sizeof given_size || given_size > 4096)
        return call_error(BATON_INVALID, "set the struct's `size` member to its sizeof");
    for (size_t i = size; i < given_size; i++) {
        if (((const char *)given)[i] != 0)
            return call_error(BATON_INVALID, "libbaton %s does not know one of these options",
                              BATON_BUILD_VERSION);
    }
    memcpy(out, given, MIN(size, given_size));
    return BATON_OK;
}
