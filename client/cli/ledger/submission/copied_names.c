#include "client/cli/ledger/submission/copied_names.h"

#include <stdlib.h>
#include <string.h>

#include "client/cli/ledger/earlier_job.h"
#include "client/cli/ledger/file/escape.h"
#include "client/cli/ledger/submission/scales.h"
#include "common/memory.h"

enum { LITERAL, PLAIN, READINGS };
enum { BATCH = EARLIER_JOBS_AT_ONCE / READINGS };

typedef struct {
    baton_client *client;
    int64_t wait_ms;
    scale_cache *scales;
    bool known[READINGS];
    bool copied_key; /* some key is known only without its apostrophe */
    struct {
        bool is_key;
        char text[READINGS][NAME_SIZE];
    } names[BATCH];
    size_t count;
} inquiry;

static baton_status ask_about_accounts(inquiry *self)
{
    baton_status status = BATON_OK;
    scales_begin(self->scales);
    for (size_t i = 0; status == BATON_OK && i < READINGS * self->count; i++) {
        if (!self->names[i / READINGS].is_key)
            status = scales_want(self->scales, self->names[i / READINGS].text[i % READINGS]);
    }
    if (status == BATON_OK)
        status = scales_ask(self->scales);
    for (size_t i = 0; status == BATON_OK && i < READINGS * self->count; i++) {
        const char *id = self->names[i / READINGS].text[i % READINGS];
        self->known[i % READINGS] |=
            !self->names[i / READINGS].is_key && scales_of(self->scales, id) != NO_ACCOUNT;
    }
    return status;
}

static baton_status ask_about_keys(inquiry *self)
{
    asked_job asked[EARLIER_JOBS_AT_ONCE] = {0};
    const Baton__RecordedJob *earlier[EARLIER_JOBS_AT_ONCE];
    size_t count = 0;
    for (size_t i = 0; i < READINGS * self->count; i++) {
        if (self->names[i / READINGS].is_key)
            asked[count++] = (asked_job){.key = self->names[i / READINGS].text[i % READINGS]};
    }
    Baton__Reply *reply = NULL;
    baton_status status =
        earlier_jobs_find(self->client, asked, count, self->wait_ms, earlier, &reply);
    /* A literal key that only ever met an unknown account is the very mistake, made before. */
    for (size_t i = 0; status == BATON_OK && i < count; i += READINGS) {
        bool literal =
            earlier[i + LITERAL] && earlier[i + LITERAL]->status != BATON_UNKNOWN_ACCOUNT;
        self->known[LITERAL] |= literal;
        self->known[PLAIN] |= earlier[i + PLAIN] != NULL;
        self->copied_key |= earlier[i + PLAIN] && !literal;
    }
    call_free_reply(reply);
    return status == BATON_INVALID ? BATON_OK : status;
}

static baton_status ask(inquiry *self)
{
    baton_status status = ask_about_accounts(self);
    if (status == BATON_OK)
        status = ask_about_keys(self);
    self->count = 0;
    return status;
}

static baton_status consider(inquiry *self, const char *name, bool is_key)
{
    text_span plain = escape_undo(span_of(name));
    if (plain.start == name)
        return BATON_OK;
    size_t at = self->count++;
    self->names[at].is_key = is_key;
    snprintf(self->names[at].text[LITERAL], NAME_SIZE, "%s", name);
    snprintf(self->names[at].text[PLAIN], NAME_SIZE, "%.*s", (int)plain.size, plain.start);
    return self->count == BATCH ? ask(self) : BATON_OK;
}

baton_status copied_names_settle(job_file *file, baton_client *client, int64_t wait_ms)
{
    if (file->intake.escaped == 0)
        return BATON_OK;
    inquiry *self = xcalloc(1, sizeof *self);
    self->client = client;
    self->wait_ms = wait_ms;
    self->scales = scales_new(client, wait_ms, true);
    baton_status status = BATON_OK;
    job_row row;
    job_file_rewind(file);
    while (status == BATON_OK && job_file_next(file, &row)) {
        const char *names[] = {row.keyless ? "" : row.key, row.account, row.to};
        for (size_t i = 0; status == BATON_OK && i < COUNT_OF(names); i++)
            status = consider(self, names[i], i == 0);
    }
    if (status == BATON_OK)
        status = ask(self);
    file->unescaped = self->known[PLAIN] && !self->known[LITERAL];
    if (self->copied_key && self->known[LITERAL])
        faults_add(&file->faults, (file_place){0},
                   "some of its keys are known only without their first ', which --results puts "
                   "there, and other keys or ids are known with it. Submit the rows with all the "
                   "columns of --results, or remove the ' where it is no part of a name");
    scales_free(self->scales);
    free(self);
    return status;
}
