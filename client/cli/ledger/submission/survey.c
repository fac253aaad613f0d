#include "client/cli/ledger/submission/survey.h"

#include <openssl/evp.h>
#include <uthash.h>

#include "client/cli/ledger/submission/chunk.h"
#include "client/lib/ledger_call.h"
#include "common/memory.h"
#include "proto/bytes.h"

enum { MOST_REMEMBERED = 50000, NO_ACCOUNT = -1 };

typedef struct {
    int scale;
    UT_hash_handle hh;
    char id[];
} known_account;

typedef struct {
    baton_client *client;
    int64_t wait_ms;
    known_account *known;
    ProtobufCBinaryData asking[CHUNK_ROWS];
    size_t asking_count;
} scale_cache;

static known_account *find(const scale_cache *self, const void *id, size_t size)
{
    known_account *found = NULL;
    HASH_FIND(hh, self->known, id, size, found);
    return found;
}

static void forget_all(scale_cache *self)
{
    known_account *each = self->known;
    HASH_CLEAR(hh, self->known);
    while (each) {
        known_account *following = each->hh.next;
        free(each);
        each = following;
    }
}

static baton_status ask(scale_cache *self)
{
    if (self->asking_count == 0)
        return BATON_OK;
    Baton__FindAccounts message = BATON__FIND_ACCOUNTS__INIT;
    message.n_accounts = self->asking_count;
    message.accounts = self->asking;
    self->asking_count = 0;
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = BATON__LEDGER_REQUEST__BODY_FIND_ACCOUNTS;
    body.find_accounts = &message;

    Baton__Reply *reply = NULL;
    baton_status status =
        ledger_call_run(self->client, &body, &(call_options){.timeout_ms = self->wait_ms},
                        BATON__LEDGER_REPLY__BODY_ACCOUNTS, &reply);
    for (size_t i = 0; status == BATON_OK && i < reply->ledger->accounts->n_accounts; i++) {
        const Baton__Account *answer = reply->ledger->accounts->accounts[i];
        known_account *asked = find(self, answer->account.data, answer->account.len);
        if (asked)
            asked->scale = (int)MIN(answer->scale, (uint32_t)AMOUNT_MAX_SCALE);
    }
    call_free_reply(reply);
    return status;
}

static baton_status want(scale_cache *self, const char *id)
{
    size_t size = strlen(id);
    if (size == 0 || find(self, id, size))
        return BATON_OK;
    known_account *added = xcalloc(1, sizeof *added + size + 1);
    added->scale = NO_ACCOUNT;
    memcpy(added->id, id, size + 1);
    HASH_ADD_KEYPTR(hh, self->known, added->id, size, added);
    self->asking[self->asking_count++] = bytes_of(added->id);
    return self->asking_count == COUNT_OF(self->asking) ? ask(self) : BATON_OK;
}

static baton_status learn_scales(scale_cache *self, const chunk *rows)
{
    if (HASH_COUNT(self->known) > MOST_REMEMBERED)
        forget_all(self);
    baton_status status = BATON_OK;
    for (size_t i = 0; status == BATON_OK && i < rows->count; i++) {
        status = want(self, rows->rows[i].account);
        if (status == BATON_OK)
            status = want(self, rows->rows[i].to);
    }
    return status == BATON_OK ? ask(self) : status;
}

static int scale_of(const scale_cache *self, const char *id)
{
    const known_account *found = find(self, id, strlen(id));
    return found ? found->scale : NO_ACCOUNT;
}

static void check_row(survey *self, job_file *file, const scale_cache *scales, const job_row *row)
{
    decimal amount = job_file_amount(file, row);
    int scale = scale_of(scales, row->account);
    int64_t units = 0;
    failure why;
    if (scale != NO_ACCOUNT && !amount_to_units(amount, (unsigned)scale, &units, &why))
        faults_add(&file->faults, intake_place(&file->intake, row->line, FIELD_AMOUNT), "%s",
                   why.text);
    total_add(&self->totals[row->operation], amount, (unsigned)MAX(scale, 0));

    bool unknown = scale == NO_ACCOUNT || (row->to[0] && scale_of(scales, row->to) == NO_ACCOUNT);
    if (unknown && self->unknown_rows++ == 0) {
        self->first_unknown_line = row->line;
        snprintf(self->first_unknown, NAME_SIZE, "%s",
                 scale == NO_ACCOUNT ? row->account : row->to);
    }
}

/* Names have no control characters, so these separators cannot be forged. Stored digests depend on
 * this format: it must never change. */
static void digest_rows(EVP_MD_CTX *digest, const chunk *rows)
{
    buffer text = {0};
    for (size_t i = 0; i < rows->count; i++) {
        const job_row *row = &rows->rows[i];
        const char *parts[] = {baton_operation_name(row->operation), row->key, row->account,
                               row->to, rows->amounts[i].text};
        for (size_t part = 0; part < COUNT_OF(parts); part++) {
            buffer_puts(&text, parts[part]);
            buffer_puts(&text, "\n");
        }
    }
    if (!EVP_DigestUpdate(digest, buffer_text(&text), text.size))
        out_of_memory();
    buffer_free(&text);
}

baton_status survey_take(survey *self, job_file *file, baton_client *client, int64_t wait_ms)
{
    *self = (survey){0};
    scale_cache scales = {.client = client, .wait_ms = wait_ms};
    chunk *rows = xcalloc(1, sizeof *rows);
    EVP_MD_CTX *digest = EVP_MD_CTX_new();
    if (!digest || !EVP_DigestInit_ex(digest, EVP_sha256(), NULL))
        out_of_memory();

    baton_status status = BATON_OK;
    job_file_rewind(file);
    while (status == BATON_OK && chunk_fill(rows, file)) {
        status = learn_scales(&scales, rows);
        for (size_t i = 0; status == BATON_OK && i < rows->count; i++)
            check_row(self, file, &scales, &rows->rows[i]);
        digest_rows(digest, rows);
    }
    failure why;
    if (status == BATON_OK && !job_file_was_read(file, &why))
        status = call_error(BATON_NO_RESOURCES, "%s", why.text);
    if (!EVP_DigestFinal_ex(digest, self->digest, NULL))
        out_of_memory();
    EVP_MD_CTX_free(digest);
    free(rows);
    forget_all(&scales);
    return status;
}
