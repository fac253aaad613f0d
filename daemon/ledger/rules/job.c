#include "daemon/ledger/rules/job.h"

#include <stdlib.h>

#include "common/duration.h"
#include "common/memory.h"
#include "proto/bytes.h"

enum { DEFAULT_EXPIRY_MS = 24 * 3600 * 1000 };

static bool take_name(ProtobufCBinaryData bytes, const char *what, char **out, failure *why)
{
    const char *fault = name_fault(bytes.data, bytes.len);
    if (fault)
        fail(why, "%s %s", what, fault);
    else
        *out = xmemdup(bytes.data, bytes.len);
    return !fault;
}

static bool take_names(const Baton__Job *message, job *out, failure *why)
{
    if (!take_name(message->key, "the key", &out->key, why))
        return false;
    if (job_settles_hold(out))
        return message->account.len + message->to.len == 0 ||
               fail(why, "a capture or a void names its hold by the key alone, with no account");
    if (!take_name(message->account, "the account id", &out->account, why))
        return false;
    if (out->operation != BATON__OPERATION__OPERATION_TRANSFER)
        return message->to.len == 0 || fail(why, "only a transfer has a receiving account");
    return take_name(message->to, "the receiving account's id", &out->to, why) &&
           (strcmp(out->account, out->to) != 0 ||
            fail(why, "a transfer needs two different accounts"));
}

static bool take_amount(const Baton__Job *message, job *out, failure *why)
{
    if (job_settles_hold(out) && message->amount.len == 0)
        return true;
    if (out->operation == BATON__OPERATION__OPERATION_VOID)
        return fail(why, "a void gives back the whole hold, and takes no amount");
    return amount_parse_positive(message->amount.data, message->amount.len, &out->amount, why);
}

Baton__Status job_parse(const Baton__Job *message, job *out, failure *why)
{
    *out = (job){.operation = message->operation};
    if ((unsigned)message->operation > BATON__OPERATION__OPERATION_VOID) {
        fail(why, "operation %d cannot be asked for", (int)message->operation);
        return BATON__STATUS__STATUS_INVALID;
    }
    if (message->expires_ms > (uint64_t)DURATION_MAX_MS) {
        fail(why, "a hold lasts at most %s", duration_format(DURATION_MAX_MS).text);
        return BATON__STATUS__STATUS_INVALID;
    }
    out->expires_ms = message->expires_ms ? (int64_t)message->expires_ms : DEFAULT_EXPIRY_MS;
    if (!take_names(message, out, why))
        return BATON__STATUS__STATUS_INVALID;
    return take_amount(message, out, why) ? BATON__STATUS__STATUS_OK
                                          : BATON__STATUS__STATUS_INVALID_AMOUNT;
}

void job_free(job *self)
{
    free(self->key);
    free(self->account);
    free(self->to);
}

bool job_settles_hold(const job *self)
{
    return self->operation == BATON__OPERATION__OPERATION_CAPTURE ||
           self->operation == BATON__OPERATION__OPERATION_VOID;
}

size_t job_accounts(const job *self, const char *out[2])
{
    bool swap = self->to && strcmp(self->to, self->account) < 0;
    out[0] = swap ? self->to : self->account;
    out[1] = swap ? self->account : self->to;
    return self->to ? 2 : 1;
}

static void explain_hold(const job *self, const char *amount, failure *out)
{
    bool placing = self->operation == BATON__OPERATION__OPERATION_HOLD;
    const char *advice = placing ? "; nothing is reserved, and a new hold needs a new key" : "";
    switch (self->outcome.status) {
    case BATON__STATUS__STATUS_UNKNOWN_HOLD:
        fail(out, "no hold was placed with the key '%s'", self->key);
        break;
    case BATON__STATUS__STATUS_HOLD_EXPIRED:
        fail(out, "the hold '%s' has expired, and its funds were given back%s", self->key, advice);
        break;
    case BATON__STATUS__STATUS_HOLD_SETTLED:
        fail(out, "the hold '%s' was %s%s", self->key,
             placing ? "voided" : "already captured or voided, in another way than this", advice);
        break;
    default:
        fail(out, "%s is more than the hold '%s' reserved; the hold still stands", amount,
             self->key);
    }
}

void job_explain(const job *self, failure *out)
{
    const outcome *end = &self->outcome;
    amount_text amount = amount_format(self->amount.digits, self->amount.places);
    int64_t units = 0;
    switch (end->status) {
    case BATON__STATUS__STATUS_OK:
        out->text[0] = '\0';
        break;
    case BATON__STATUS__STATUS_INSUFFICIENT_FUNDS: {
        bool held =
            amount_to_units(self->amount, end->scale, &units, NULL) && units <= end->balance;
        fail(out, "'%s' had too little for %s: its balance was %s%s", self->account, amount.text,
             amount_format(end->balance, end->scale).text, held ? ", but funds were on hold" : "");
        break;
    }
    case BATON__STATUS__STATUS_UNKNOWN_ACCOUNT:
        fail(out, "there was no account '%s'; create it, then use a new key",
             end->has_balance ? self->to : self->account);
        break;
    case BATON__STATUS__STATUS_KEY_CONFLICT:
        fail(out, "the key '%s' belongs to a different job, which stands", self->key);
        break;
    case BATON__STATUS__STATUS_INVALID_AMOUNT:
        if (amount_to_units(self->amount, end->scale, &units, out))
            fail(out, "the amount %s does not suit the account", amount.text);
        break;
    case BATON__STATUS__STATUS_OVERFLOW:
        fail(out, "%s more would take the balance of '%s' past 63 bits", amount.text,
             self->to ? self->to : self->account);
        break;
    case BATON__STATUS__STATUS_UNSAFE_STRATEGY:
        fail(out,
             "unsafe strategies and experiments are for the coordinator's scratch accounts, "
             "and '%s' is a real one; use batch, for-update, atomic, optimistic, get-lock or "
             "redis",
             self->account);
        break;
    case BATON__STATUS__STATUS_SCALE_MISMATCH:
        fail(out, "'%s' and '%s' have different numbers of decimal places", self->account,
             self->to);
        break;
    case BATON__STATUS__STATUS_INVALID:
        fail(out, "money cannot move between a scratch account and a real one");
        break;
    default:
        explain_hold(self, amount.text, out);
    }
}
