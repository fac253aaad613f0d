#include "client/cli/ledger/submission/survey.h"

#include <openssl/evp.h>
#include <stdlib.h>

#include "client/cli/ledger/file/hash.h"
#include "client/cli/ledger/submission/copied_names.h"
#include "client/cli/ledger/submission/mentioned.h"
#include "common/memory.h"

static baton_status learn_scales(scale_cache *scales, const chunk *rows)
{
    baton_status status = BATON_OK;
    scales_begin(scales);
    for (size_t i = 0; status == BATON_OK && i < rows->count; i++) {
        status = scales_want(scales, rows->rows[i].account);
        if (status == BATON_OK)
            status = scales_want(scales, rows->rows[i].to);
    }
    return status == BATON_OK ? scales_ask(scales) : status;
}

static void check_opening(job_file *file, scale_cache *scales, const job_row *row)
{
    if (!scales_open(scales, row->account, row->scale))
        faults_add(&file->faults, intake_place(&file->intake, row->line, FIELD_ACCOUNT),
                   "an earlier row opens the account '%s' too", row->account);
    else if (scales_of(scales, row->account) != row->scale)
        faults_add(&file->faults, intake_place(&file->intake, row->line, FIELD_SCALE),
                   "the account '%s' exists already, with %d decimal places", row->account,
                   scales_of(scales, row->account));
}

static void check_row(survey *self, job_file *file, scale_cache *scales, const job_row *row)
{
    if (row->operation == BATON_OPEN)
        check_opening(file, scales, row);
    decimal amount = job_file_amount(file, row);
    int scale = scales_of(scales, row->account);
    int64_t units = 0;
    failure why;
    file_place place = intake_place(&file->intake, row->line, FIELD_AMOUNT);
    if (scale > 0 && file->intake.minor_units)
        faults_add(&file->faults, place,
                   "the heading %s counts in a currency's smallest unit, and the account '%s' has "
                   "%d decimal places; write 12.50 and not 1250, under the heading amount",
                   column_title(file->intake.minor_units).text, row->account, scale);
    else if (scale != NO_ACCOUNT && !amount_to_units(amount, (unsigned)scale, &units, &why))
        faults_add(&file->faults, place, "%s", why.text);
    total_add(&self->totals[row->operation], amount, (unsigned)MAX(scale, 0));

    bool unknown = scale == NO_ACCOUNT || (row->to[0] && scales_of(scales, row->to) == NO_ACCOUNT);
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
        if (row->leg > 0 || row->operation == BATON_OPEN)
            buffer_printf(&text, "%u ", row->leg > 0 ? row->leg : row->scale);
        for (size_t part = 0; part < COUNT_OF(parts); part++) {
            buffer_puts(&text, parts[part]);
            buffer_puts(&text, "\n");
        }
    }
    if (!EVP_DigestUpdate(digest, buffer_text(&text), text.size))
        out_of_memory();
    buffer_free(&text);
}

/* Stored hashes depend on this too. */
static void add_contents(survey *self, const job_file *file, const chunk *rows)
{
    for (size_t i = 0; i < rows->count; i++) {
        const job_row *row = &rows->rows[i];
        if (row->operation == BATON_OPEN || (!row->keyless && file->intake.keyless.count > 0))
            continue;
        uint64_t hash = hash_text(baton_operation_name(row->operation), 1);
        hash = hash_text(row->to, hash_text(row->account, hash));
        self->contents += hash_text(rows->amounts[i].text, hash);
    }
}

baton_status survey_take(survey *self, job_file *file, forecast *outlook, baton_client *client,
                         int64_t wait_ms)
{
    *self = (survey){0};
    baton_status status = mentioned_accounts_check(file, client, wait_ms);
    if (status == BATON_OK)
        status = copied_names_settle(file, client, wait_ms);
    scale_cache *scales = scales_new(client, wait_ms, false);
    chunk *rows = xcalloc(1, sizeof *rows);
    EVP_MD_CTX *digest = EVP_MD_CTX_new();
    if (!digest || !EVP_DigestInit_ex(digest, EVP_sha256(), NULL))
        out_of_memory();

    job_file_rewind(file);
    while (status == BATON_OK && chunk_fill(rows, file)) {
        status = learn_scales(scales, rows);
        for (size_t i = 0; status == BATON_OK && i < rows->count; i++)
            check_row(self, file, scales, &rows->rows[i]);
        digest_rows(digest, rows);
        add_contents(self, file, rows);
        if (status == BATON_OK && outlook && file->faults.count == 0)
            status = forecast_add(outlook, file, rows, scales, client, wait_ms);
    }
    failure why;
    if (status == BATON_OK && !job_file_was_read(file, &why))
        status = call_error(BATON_NO_RESOURCES, "%s", why.text);
    if (!EVP_DigestFinal_ex(digest, self->digest, NULL))
        out_of_memory();
    EVP_MD_CTX_free(digest);
    free(rows);
    scales_free(scales);
    return status;
}
