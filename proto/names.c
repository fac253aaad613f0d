#include "proto/names.h"

#include "common/macros.h"

static const char *const names[] = {
    [BATON__STATUS__STATUS_OK] = "ok",
    [BATON__STATUS__STATUS_BUSY] = "busy",
    [BATON__STATUS__STATUS_TIMEOUT] = "timeout",
    [BATON__STATUS__STATUS_UNAVAILABLE] = "unavailable",
    [BATON__STATUS__STATUS_UNKNOWN] = "unknown",
    [BATON__STATUS__STATUS_INVALID] = "invalid",
    [BATON__STATUS__STATUS_DENIED] = "denied",
    [BATON__STATUS__STATUS_LIMIT] = "limit",
    [BATON__STATUS__STATUS_LOST] = "lost",
    [BATON__STATUS__STATUS_CONFLICT] = "conflict",
    [BATON__STATUS__STATUS_NOT_FOUND] = "not_found",
    [BATON__STATUS__STATUS_PROTOCOL] = "protocol",
    [BATON__STATUS__STATUS_NO_RESOURCES] = "no_resources",
    [BATON__STATUS__STATUS_SKIPPED] = "skipped",
    [BATON__STATUS__STATUS_DEADLOCK] = "deadlock",
    [BATON__STATUS__STATUS_INSUFFICIENT_FUNDS] = "insufficient_funds",
    [BATON__STATUS__STATUS_UNKNOWN_ACCOUNT] = "unknown_account",
    [BATON__STATUS__STATUS_KEY_CONFLICT] = "key_conflict",
    [BATON__STATUS__STATUS_ACCOUNT_EXISTS] = "account_exists",
    [BATON__STATUS__STATUS_INVALID_AMOUNT] = "invalid_amount",
    [BATON__STATUS__STATUS_OVERFLOW] = "overflow",
    [BATON__STATUS__STATUS_UNSAFE_STRATEGY] = "unsafe_strategy",
    [BATON__STATUS__STATUS_SCALE_MISMATCH] = "scale_mismatch",
    [BATON__STATUS__STATUS_UNKNOWN_HOLD] = "unknown_hold",
    [BATON__STATUS__STATUS_HOLD_EXPIRED] = "hold_expired",
    [BATON__STATUS__STATUS_HOLD_SETTLED] = "hold_settled",
    [BATON__STATUS__STATUS_EXCEEDS_HOLD] = "exceeds_hold",
    [BATON__STATUS__STATUS_ACCOUNT_IN_USE] = "account_in_use",
    [BATON__STATUS__STATUS_UNKNOWN_JOB] = "unknown_job",
    [BATON__STATUS__STATUS_NOT_REFUNDABLE] = "not_refundable",
    [BATON__STATUS__STATUS_EXCEEDS_ORIGINAL] = "exceeds_original",
};

const char *status_name(Baton__Status status)
{
    return (size_t)status < COUNT_OF(names) && names[status] ? names[status] : "unrecognised";
}

const char *outcome_name(uint32_t status)
{
    return status == BATON__STATUS__STATUS_OK ? "applied" : status_name((Baton__Status)status);
}

const char *operation_name(Baton__Operation operation)
{
    static const char *const words[] = {"deduct", "credit", "transfer", "hold",  "capture",
                                        "void",   "expire", "open",     "multi", "refund"};
    return (size_t)operation < COUNT_OF(words) ? words[operation] : "unknown";
}
