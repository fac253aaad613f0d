#include "client/cli/ledger/file/repeats.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/ledger/file/hash.h"
#include "common/memory.h"
#include "common/random.h"

typedef struct {
    uint64_t hash; /* 0: free */
    uint64_t offset;
} slot;

typedef struct {
    job_file *file;
    slot *slots;
    size_t capacity;
    size_t used;
    uint64_t seed;
    bool of_marks; /* and not of keys */
} key_table;

static void count_repeat(job_file *file)
{
    uint64_t index = file->position - 1;
    if (!file->repeated)
        file->repeated = xcalloc((size_t)(file->intake.rows / 8) + 1, 1);
    file->repeated[index / 8] |= (uint8_t)(1U << index % 8);
    file->repeats++;
}

/* "" for a row that starts no job. */
static const char *name_of(const key_table *self, const job_row *row)
{
    return row->leg > 1 ? "" : self->of_marks ? row->mark : row->key;
}

static void judge_repeat(job_file *file, const job_row *first, const job_row *again)
{
    if (first->leg && strcmp(first->mark, again->mark) == 0)
        faults_add(&file->faults, intake_place(&file->intake, again->line, FIELD_MULTI),
                   "the multi '%s' began on line %" PRIu64 ", and other rows have come between; "
                   "put its rows together",
                   again->mark, first->line);
    else if (!first->leg && !again->leg && first->operation == again->operation &&
             strcmp(first->account, again->account) == 0 && strcmp(first->to, again->to) == 0 &&
             amount_equal(job_file_amount(file, first), job_file_amount(file, again)))
        count_repeat(file);
    else
        faults_add(&file->faults, intake_place(&file->intake, again->line, FIELD_KEY),
                   "the key '%s' is already used on line %" PRIu64 " for a different job",
                   again->key, first->line);
}

static bool remember(key_table *self, const job_row *row, slot entry)
{
    size_t at = (entry.hash >> 1) % self->capacity;
    for (; self->slots[at].hash; at = (at + 1) % self->capacity) {
        job_row first;
        if (self->slots[at].hash != entry.hash)
            continue;
        if (!spool_read_at(self->file->intake.spool, self->slots[at].offset, &first))
            return false;
        /* A key that was made from the job's name is not in the spool. */
        if (!*name_of(self, &first) || strcmp(name_of(self, &first), name_of(self, row)) == 0) {
            /* A mark that comes again is reported with the marks. */
            if (self->of_marks || !first.leg || strcmp(first.mark, row->mark) != 0)
                judge_repeat(self->file, &first, row);
            return true;
        }
    }
    self->slots[at] = entry;
    return ++self->used < self->capacity;
}

static bool run_pass(key_table *self, uint64_t pass, uint64_t passes, failure *why)
{
    job_file *file = self->file;
    memset(self->slots, 0, self->capacity * sizeof *self->slots);
    self->used = 0;
    job_file_rewind(file);
    job_row row;
    for (uint64_t offset = 0; job_file_next(file, &row); offset = file->offset) {
        const char *name = name_of(self, &row);
        slot entry = {hash_text(name, self->seed) | 1, offset};
        if (name[0] && (entry.hash >> 40) % passes == pass && !remember(self, &row, entry))
            return fail(why, "cannot check the file for repeated keys");
    }
    return job_file_was_read(file, why);
}

bool repeats_check(job_file *file, size_t keys_per_pass, failure *why)
{
    uint64_t rows = file->intake.rows;
    if (file->intake.keyed == 0 && file->intake.legs == 0)
        return true;
    uint64_t passes = (rows + keys_per_pass - 1) / keys_per_pass;
    key_table table = {.file = file, .capacity = 2 * (size_t)(rows / passes) + 64};
    table.slots = xcalloc(table.capacity, sizeof *table.slots);
    random_bytes(&table.seed, sizeof table.seed);
    bool checked = true;
    for (uint64_t pass = 0; checked && file->intake.keyed > 0 && pass < passes; pass++)
        checked = run_pass(&table, pass, passes, why);
    table.of_marks = true;
    for (uint64_t pass = 0; checked && file->intake.legs > 0 && pass < passes; pass++)
        checked = run_pass(&table, pass, passes, why);
    free(table.slots);
    return checked;
}
