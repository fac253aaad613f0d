/* A column of invoice numbers would cost a lookup a row. Where the ledger has fewer accounts than
 * the file has such cells, their list goes into a Bloom filter, and only what passes is looked up.
 */
#include "client/cli/ledger/submission/mentioned.h"

#include <stdlib.h>
#include <string.h>

#include "client/cli/ledger/file/column/evidence.h"
#include "client/cli/ledger/file/column/verdict.h"
#include "client/cli/ledger/file/csv/header.h"
#include "client/cli/ledger/file/hash.h"
#include "client/cli/ledger/submission/scales.h"
#include "client/lib/call.h"
#include "common/memory.h"

enum { FILTER_BITS = 1 << 23, PROBES = 2, BATCH = 500 };

typedef struct {
    uint8_t *bits; /* NULL lets everything pass */
    uint64_t room; /* for how many more accounts it is worth listing */
} filter;

static uint32_t probe(uint64_t hash, unsigned which)
{
    return (uint32_t)(hash >> 32 * which) % FILTER_BITS;
}

static int add_account(void *context, const baton_account *account)
{
    filter *self = context;
    uint64_t hash = hash_text(account->id, 1);
    for (unsigned i = 0; i < PROBES; i++)
        self->bits[probe(hash, i) / 8] |= (uint8_t)(1U << probe(hash, i) % 8);
    return --self->room == 0;
}

static filter list_accounts(baton_client *client, uint64_t mentions)
{
    if (mentions <= CHUNK_ROWS)
        return (filter){0};
    filter self = {xcalloc(FILTER_BITS / 8, 1), mentions};
    if (baton_account_list(client, NULL, NULL, add_account, &self) == BATON_OK && self.room > 0)
        return self;
    free(self.bits);
    return (filter){0};
}

static bool may_exist(const filter *self, const mention *cell)
{
    uint64_t hash = self->bits ? hash_text(cell->id, 1) : 0;
    for (unsigned i = 0; self->bits && i < PROBES; i++) {
        if (!(self->bits[probe(hash, i) / 8] >> probe(hash, i) % 8 & 1))
            return false;
    }
    return !name_fault(cell->id, cell->size);
}

static baton_status look_up(job_file *file, scale_cache *scales, const mention *cells, size_t count)
{
    baton_status status = BATON_OK;
    scales_begin(scales);
    for (size_t i = 0; status == BATON_OK && i < count; i++)
        status = scales_want(scales, cells[i].id);
    if (status == BATON_OK)
        status = scales_ask(scales);
    for (const mention *cell = cells; status == BATON_OK && cell < cells + count; cell++) {
        if (scales_of(scales, cell->id) == NO_ACCOUNT)
            continue;
        if (cell->column == MENTION_ABOVE_HEADER)
            header_refuse_row_above(&file->faults, cell->line);
        else
            evidence_add_account(file->intake.columns.all[cell->column], span_of(cell->id),
                                 cell->line);
    }
    return status;
}

baton_status mentioned_accounts_check(job_file *file, baton_client *client, int64_t wait_ms)
{
    mention_list *mentions = &file->intake.mentions;
    filter existing = list_accounts(client, mentions->count);
    scale_cache *scales = scales_new(client, wait_ms, true);
    mention *cells = xcalloc(BATCH, sizeof *cells);
    baton_status status = BATON_OK;
    size_t count = 0;
    rewind(mentions->spool);
    for (uint64_t left = mentions->count; status == BATON_OK && left-- > 0;) {
        if (!mentions_next(mentions, &cells[count])) {
            status = call_error(BATON_NO_RESOURCES, "cannot read a temporary file back");
            break;
        }
        count += may_exist(&existing, &cells[count]) ? 1 : 0;
        if (count == BATCH || left == 0) {
            status = look_up(file, scales, cells, count);
            count = 0;
        }
    }
    verdict_on_accounts(&file->intake.columns, &file->faults);
    free(cells);
    scales_free(scales);
    free(existing.bits);
    return status;
}
