/* Corrections are posted under the keys KEY-correction-1, -2 and so on. So to follow one piece of
 * advice twice changes nothing, and the next can start from what all of them have left. */
#include "client/cli/ledger/correction.h"

#include <inttypes.h>
#include <string.h>

#include "client/cli/kit/output.h"
#include "client/cli/ledger/file/hash.h"
#include "client/lib/ledger_call.h"
#include "common/name.h"

#define SUFFIX "-correction-"

/* A chain is the earlier job, and then its corrections. */
enum { CHAIN_LENGTH = 41, LONGEST_STEM = NAME_MAX_BYTES - sizeof SUFFIX - 2, CUT_STEM = 200 };

typedef struct {
    char keys[CHAIN_LENGTH][NAME_SIZE];
    const Baton__RecordedJob *jobs[CHAIN_LENGTH];
    size_t length; /* up to the last key that is taken */
} chain;

/* Money that leaves `account`: for `to`, or if that is empty, the ledger. It may be negative. */
typedef struct {
    char account[NAME_SIZE];
    char to[NAME_SIZE];
    int64_t units;
    unsigned scale;
} flow;

typedef struct {
    flow flows[CHAIN_LENGTH + 1];
    size_t count;
} flow_list;

static void name_chain(chain *self, const char *key)
{
    char stem[LONGEST_STEM + 1];
    char start[CUT_STEM];
    if (strlen(key) <= LONGEST_STEM)
        snprintf(stem, sizeof stem, "%s", key);
    else
        snprintf(stem, sizeof stem, "%s~%016" PRIx64,
                 name_printable(start, sizeof start, key, strlen(key)), hash_text(key, 1));
    snprintf(self->keys[0], NAME_SIZE, "%s", key);
    for (unsigned i = 1; i < CHAIN_LENGTH; i++)
        snprintf(self->keys[i], NAME_SIZE, "%s" SUFFIX "%u", stem, i);
}

static bool is_correction(const char *key)
{
    size_t size = strlen(key);
    while (size > 0 && key[size - 1] >= '0' && key[size - 1] <= '9')
        size--;
    return key[size] && size > strlen(SUFFIX) &&
           strncmp(key + size - strlen(SUFFIX), SUFFIX, strlen(SUFFIX)) == 0;
}

/* ---- The difference ---- */

static flow flow_of(const Baton__RecordedJob *job)
{
    bool credit = (baton_operation)job->operation == BATON_CREDIT;
    flow out = {"", "", credit ? -job->amount : job->amount, job->scale};
    name_printable(out.account, NAME_SIZE, job->account.data, job->account.len);
    name_printable(out.to, NAME_SIZE, job->to.data, job->to.len);
    return out;
}

static bool rescale(flow *self, unsigned scale)
{
    for (; self->scale < scale; self->scale++) {
        if (__builtin_mul_overflow(self->units, 10, &self->units))
            return false;
    }
    return true;
}

/* False if the sum does not fit. */
static bool add_flow(flow_list *self, flow added)
{
    for (flow *each = self->flows; each < self->flows + self->count; each++) {
        bool along = !strcmp(each->account, added.account) && !strcmp(each->to, added.to);
        bool against = !strcmp(each->account, added.to) && !strcmp(each->to, added.account);
        if (along || against)
            return rescale(each, added.scale) && rescale(&added, each->scale) &&
                   !__builtin_add_overflow(each->units, along ? added.units : -added.units,
                                           &each->units) &&
                   each->units != INT64_MIN;
    }
    self->flows[self->count++] = added;
    return true;
}

/* What turns the chain's jobs into the asked one. False if that cannot be said in jobs. */
static bool find_difference(flow_list *out, const chain *earlier, const asked_job *asked)
{
    for (size_t i = 0; i < earlier->length; i++) {
        const Baton__RecordedJob *job = earlier->jobs[i];
        if (job && (job->hidden || (baton_operation)job->operation > BATON_TRANSFER))
            return false;
        if (!job || job->status != BATON_OK)
            continue;
        flow undone = flow_of(job);
        undone.units = -undone.units;
        if (!add_flow(out, undone))
            return false;
    }
    int64_t digits = asked->amount.digits;
    flow wanted = {"", "", asked->operation == BATON_CREDIT ? -digits : digits,
                   asked->amount.places};
    snprintf(wanted.account, NAME_SIZE, "%s", asked->account);
    snprintf(wanted.to, NAME_SIZE, "%s", asked->to);
    return asked->operation <= BATON_TRANSFER && add_flow(out, wanted);
}

/* ---- Words ---- */

static void append_word(buffer *out, const char *text)
{
    buffer word = shell_word(text);
    buffer_printf(out, " %s", buffer_text(&word));
    buffer_free(&word);
}

static void append_command(buffer *out, const flow *job, const char *key)
{
    bool forward = job->units > 0;
    buffer_printf(out, "baton %s --key", job->to[0] ? "transfer" : forward ? "deduct" : "credit");
    append_word(out, key);
    buffer_puts(out, job->account[0] == '-' || job->to[0] == '-' ? " --" : "");
    append_word(out, job->to[0] && !forward ? job->to : job->account);
    if (job->to[0])
        append_word(out, forward ? job->to : job->account);
    append_word(out, amount_format(forward ? job->units : -job->units, job->scale).text);
}

/* Returns false if the chain has too few keys left. */
static bool append_commands(buffer *out, const flow_list *difference, const chain *earlier)
{
    size_t next = earlier->length;
    for (size_t i = 0; i < difference->count; i++) {
        if (difference->flows[i].units == 0)
            continue;
        if (next == CHAIN_LENGTH)
            return false;
        buffer_puts(out, out->size > 0 ? " && " : "");
        append_command(out, &difference->flows[i], earlier->keys[next++]);
    }
    return true;
}

static void describe(const char *lead, const char *key, const Baton__RecordedJob *job)
{
    if ((baton_operation)job->operation >= BATON_MULTI) {
        complain("%sthe key '%s' belongs to an earlier %s, which `baton lookup` shows", lead, key,
                 baton_operation_name((baton_operation)job->operation));
        return;
    }
    flow moved = flow_of(job);
    complain("%sthe key '%s' belongs to an earlier job: %s %s, account '%s'%s%s%s, %s at %s", lead,
             key, baton_operation_name((baton_operation)job->operation),
             amount_format(job->amount, job->scale).text, moved.account,
             moved.to[0] ? ", to '" : "", moved.to, moved.to[0] ? "'" : "",
             job->status == BATON_OK ? "applied" : baton_status_name((baton_status)job->status),
             time_format(job->unix_ms).text);
}

static void advise_in_general(const char *lead)
{
    complain("%sif this is another job, it needs a key of its own. If it corrects that one, see in "
             "`baton account history` what has moved, and post only the difference",
             lead);
}

/* A refund has a key of its own, so the chain does not show it. */
static bool may_have_refunds(baton_client *client, const chain *earlier)
{
    bool found = false;
    for (size_t i = 0; !found && i < earlier->length; i++) {
        baton_record *record = NULL;
        if (earlier->jobs[i])
            found = baton_lookup(client, earlier->keys[i], &record) != BATON_OK ||
                    strpbrk(record->refunded, "123456789");
        baton_record_free(record);
    }
    return found;
}

static void advise(baton_client *client, const char *lead, const chain *earlier,
                   const asked_job *asked)
{
    flow_list difference = {0};
    buffer commands = {0};
    if (is_correction(asked->key))
        complain("%sthe advice that named this key is out of date; send the corrected job again "
                 "under its own key, to be told the present difference",
                 lead);
    else if (may_have_refunds(client, earlier) || !find_difference(&difference, earlier, asked) ||
             !append_commands(&commands, &difference, earlier))
        advise_in_general(lead);
    else if (commands.size == 0)
        complain("%sif this is another job, it needs a key of its own. If it corrects that one, "
                 "the difference is posted already, and nothing is left to do",
                 lead);
    else
        complain("%sif this is another job, it needs a key of its own. If it corrects that one, "
                 "which %swas not corrected or retried under a key of your own, post only the "
                 "difference: %s",
                 lead,
                 earlier->jobs[0]->status != BATON_OK && earlier->length == 1 ? "moved nothing and "
                                                                              : "",
                 buffer_text(&commands));
    buffer_free(&commands);
}

bool correction_advise(baton_client *client, const char *lead, const asked_job *asked)
{
    chain earlier = {0};
    asked_job sought[CHAIN_LENGTH] = {0};
    name_chain(&earlier, asked->key);
    for (size_t i = 0; i < CHAIN_LENGTH; i++)
        sought[i].key = earlier.keys[i];
    Baton__Reply *reply = NULL;
    bool read = client && earlier_jobs_find(client, sought, CHAIN_LENGTH, LEDGER_DEFAULT_WAIT_MS,
                                            earlier.jobs, &reply) == BATON_OK;
    for (size_t i = 0; read && i < CHAIN_LENGTH; i++) {
        earlier.length = earlier.jobs[i] ? i + 1 : earlier.length;
        if (earlier.jobs[i] && !earlier.jobs[i]->hidden)
            describe(lead, earlier.keys[i], earlier.jobs[i]);
    }
    if (read && earlier.jobs[0] && !earlier.jobs[0]->hidden) {
        advise(client, lead, &earlier, asked);
    } else {
        complain("%sthe key '%s' belongs to an earlier job%s", lead, asked->key,
                 read && earlier.jobs[0] ? " that this token may not see" : "");
        advise_in_general(lead);
    }
    call_free_reply(reply);
    return read;
}
