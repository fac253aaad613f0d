#include "daemon/ledger/rules/job.h"

#include <stdlib.h>

#include "common/duration.h"
#include "common/memory.h"
#include "proto/bytes.h"

#define OP(name) BATON__OPERATION__OPERATION_##name
#define IS(name) BATON__STATUS__STATUS_##name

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

static bool take_accounts(Baton__Operation operation, ProtobufCBinaryData from,
                          ProtobufCBinaryData to, char **from_out, char **to_out, failure *why)
{
    if (!take_name(from, "the account id", from_out, why))
        return false;
    if (operation != OP(TRANSFER))
        return to.len == 0 || fail(why, "only a transfer has a receiving account");
    return take_name(to, "the receiving account's id", to_out, why) &&
           (strcmp(*from_out, *to_out) != 0 ||
            fail(why, "a transfer needs two different accounts"));
}

static bool take_names(const Baton__Job *message, job *out, failure *why)
{
    bool names_account = message->account.len + message->to.len > 0;
    if (out->operation != OP(OPEN) && !take_name(message->key, "the key", &out->key, why))
        return false;
    if (message->memo.len > 0 && !take_name(message->memo, "the memo", &out->memo, why))
        return false;
    if (job_settles_hold(out))
        return !names_account ||
               fail(why, "a capture or a void names its hold by the key alone, with no account");
    if (out->operation == OP(MULTI))
        return !names_account || fail(why, "a multi has its accounts in its legs");
    if (out->operation != OP(REFUND))
        return take_accounts(out->operation, message->account, message->to, &out->account, &out->to,
                             why);
    if (names_account)
        return fail(why, "a refund names the original job by its key alone, with no account");
    return take_name(message->original, "the original job's key", &out->original, why) &&
           (strcmp(out->original, out->key) != 0 ||
            fail(why, "a refund needs a key of its own, not that of the original job"));
}

static bool take_amount(const Baton__Job *message, job *out, failure *why)
{
    ProtobufCBinaryData text = message->amount;
    int64_t units = 0;
    if (text.len == 0 && out->operation >= OP(CAPTURE))
        return true;
    if (out->operation == OP(VOID))
        return fail(why, "a void gives back the whole hold, and takes no amount");
    if (out->operation == OP(MULTI))
        return fail(why, "a multi has its amounts in its legs");
    if (out->operation == OP(OPEN))
        return amount_parse(text.data, text.len, &out->amount, why) &&
               amount_to_units(out->amount, out->scale, &units, why);
    return amount_parse_positive(text.data, text.len, &out->amount, why);
}

static const char *keep_name(job *self, const char *name)
{
    if (!name)
        return NULL;
    text_list_add(&self->leg_names, name);
    return self->leg_names.items[self->leg_names.count - 1];
}

static Baton__Status take_leg(const Baton__Leg *message, job *owner, movement *out, failure *why)
{
    char *from = NULL;
    char *to = NULL;
    bool named = ((unsigned)message->operation <= OP(TRANSFER) ||
                  fail(why, "a leg is a deduction, a credit or a transfer")) &&
                 take_accounts(message->operation, message->account, message->to, &from, &to, why);
    *out = (movement){message->operation, keep_name(owner, from), keep_name(owner, to), {0}};
    free(from);
    free(to);
    if (!named)
        return IS(INVALID);
    return amount_parse_positive(message->amount.data, message->amount.len, &out->amount, why)
               ? IS(OK)
               : IS(INVALID_AMOUNT);
}

static Baton__Status take_legs(const Baton__Job *message, job *out, failure *why)
{
    out->legs = xcalloc(message->n_legs, sizeof *out->legs);
    out->leg_count = message->n_legs;
    for (size_t i = 0; i < message->n_legs; i++) {
        Baton__Status status = take_leg(message->legs[i], out, &out->legs[i].asked, why);
        if (status != IS(OK)) {
            out->outcome.leg = (unsigned)i + 1;
            fail(why, "leg %zu: %s", i + 1, why->text);
            return status;
        }
    }
    out->account = xstrdup(out->legs[0].asked.account);
    return IS(OK);
}

static bool check_shape(const Baton__Job *message, failure *why)
{
    Baton__Operation operation = message->operation;
    if ((unsigned)operation > OP(REFUND) || operation == OP(EXPIRE))
        return fail(why, "operation %d cannot be asked for", (int)operation);
    if (message->expires_ms > (uint64_t)DURATION_MAX_MS)
        return fail(why, "a hold lasts at most %s", duration_format(DURATION_MAX_MS).text);
    if (operation == OP(MULTI) && (message->n_legs == 0 || message->n_legs > JOB_MOST_LEGS))
        return fail(why, "a multi has 1 to %d legs", JOB_MOST_LEGS);
    if (operation != OP(MULTI) && message->n_legs > 0)
        return fail(why, "only a multi has legs");
    if (operation != OP(REFUND) && message->original.len > 0)
        return fail(why, "only a refund names an original job");
    if (operation != OP(OPEN))
        return message->scale == 0 || fail(why, "only an opening has a scale");
    if (message->key.len > 0)
        return fail(why, "an opening is known by its account, and has no key");
    return message->scale <= AMOUNT_MAX_SCALE ||
           fail(why, "an account has at most %d decimal places", AMOUNT_MAX_SCALE);
}

Baton__Status job_parse(const Baton__Job *message, job *out, failure *why)
{
    *out = (job){.operation = message->operation, .scale = message->scale};
    if (!check_shape(message, why) || !take_names(message, out, why))
        return IS(INVALID);
    out->expires_ms = message->expires_ms ? (int64_t)message->expires_ms : DEFAULT_EXPIRY_MS;
    if (!take_amount(message, out, why))
        return IS(INVALID_AMOUNT);
    return out->operation == OP(MULTI) ? take_legs(message, out, why) : IS(OK);
}

void job_set_legs(job *self, const movement *legs, size_t count)
{
    self->legs = xcalloc(count, sizeof *self->legs);
    self->leg_count = count;
    for (size_t i = 0; i < count; i++)
        self->legs[i].asked = (movement){legs[i].operation, keep_name(self, legs[i].account),
                                         keep_name(self, legs[i].to), legs[i].amount};
    self->account = xstrdup(legs[0].account);
}

void job_free(job *self)
{
    free(self->key);
    free(self->account);
    free(self->to);
    free(self->original);
    free(self->memo);
    free(self->legs);
    text_list_free(&self->leg_names);
}

bool job_settles_hold(const job *self)
{
    return self->operation == OP(CAPTURE) || self->operation == OP(VOID);
}

bool job_only_withdraws(const job *self)
{
    for (size_t i = 0; i < self->leg_count; i++) {
        if (self->legs[i].asked.operation != OP(DEDUCT))
            return false;
    }
    return self->operation == OP(DEDUCT) || self->operation == OP(HOLD) ||
           self->operation == OP(MULTI) || job_settles_hold(self);
}

size_t job_weight(const job *self)
{
    return MAX(self->leg_count, (size_t)1);
}

static size_t insert_id(const char **ids, size_t count, const char *id)
{
    size_t at = 0;
    while (id && at < count && strcmp(ids[at], id) < 0)
        at++;
    if (!id || (at < count && strcmp(ids[at], id) == 0))
        return count;
    for (size_t i = count; i > at; i--)
        ids[i] = ids[i - 1];
    ids[at] = id;
    return count + 1;
}

size_t job_accounts(const job *self, const char *out[JOB_MOST_ACCOUNTS])
{
    size_t count = insert_id(out, insert_id(out, 0, self->account), self->to);
    for (size_t i = 0; i < self->leg_count; i++) {
        count = insert_id(out, count, self->legs[i].asked.account);
        count = insert_id(out, count, self->legs[i].asked.to);
    }
    return count;
}
