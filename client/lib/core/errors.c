#include "client/lib/core/errors.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "common/failure.h"

static _Thread_local failure last_error;

static const char *const names[] = {
    [BATON_OK] = "ok",
    [BATON_BUSY] = "busy",
    [BATON_TIMEOUT] = "timeout",
    [BATON_UNAVAILABLE] = "unavailable",
    [BATON_UNKNOWN] = "unknown",
    [BATON_INVALID] = "invalid",
    [BATON_DENIED] = "denied",
    [BATON_LIMIT] = "limit",
    [BATON_LOST] = "lost",
    [BATON_CONFLICT] = "conflict",
    [BATON_NOT_FOUND] = "not_found",
    [BATON_PROTOCOL] = "protocol",
    [BATON_NO_RESOURCES] = "no_resources",
    [BATON_SKIPPED] = "skipped",
    [BATON_INSUFFICIENT_FUNDS] = "insufficient_funds",
    [BATON_UNKNOWN_ACCOUNT] = "unknown_account",
    [BATON_KEY_CONFLICT] = "key_conflict",
    [BATON_ACCOUNT_EXISTS] = "account_exists",
    [BATON_INVALID_AMOUNT] = "invalid_amount",
    [BATON_OVERFLOW] = "overflow",
    [BATON_UNSAFE_STRATEGY] = "unsafe_strategy",
    [BATON_SCALE_MISMATCH] = "scale_mismatch",
    [BATON_UNKNOWN_HOLD] = "unknown_hold",
    [BATON_HOLD_EXPIRED] = "hold_expired",
    [BATON_HOLD_SETTLED] = "hold_settled",
    [BATON_EXCEEDS_HOLD] = "exceeds_hold",
    [BATON_ACCOUNT_IN_USE] = "account_in_use",
};

const char *baton_status_name(baton_status status)
{
    return (size_t)status < COUNT_OF(names) && names[status] ? names[status] : "unrecognised";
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
