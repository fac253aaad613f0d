/* Each attempt waits for the first unsettled job's accounts only, takes whichever of the others are
 * free, and commits every job that can go in without overtaking an earlier job on its accounts. So
 * each attempt makes progress, and a blocked account never makes it sit on the others' locks. */
#include "daemon/ledger/submit/rows.h"

#include "daemon/ledger/engine/origin.h"
#include "daemon/ledger/engine/strategy.h"

bool rows_lock(attempt *current)
{
    if (!attempt_lock(current))
        return false;
    for (size_t i = 1; i < current->count; i++)
        book_add_accounts_of(&current->book, current->jobs[i]);
    return attempt_lock_free(current, false);
}

static bool apply_in_order(attempt *current)
{
    return rows_lock(current) && attempt_decide(current) && attempt_commit_locked(current);
}

static const strategy in_order = {.name = "rows", .safe = true, .attempt = apply_in_order};

static bool is_row(Baton__Operation operation)
{
    return operation <= BATON__OPERATION__OPERATION_TRANSFER ||
           operation == BATON__OPERATION__OPERATION_MULTI ||
           operation == BATON__OPERATION__OPERATION_OPEN;
}

static Baton__Status parse_row(const Baton__Job *row, job *out, failure *why)
{
    Baton__Status status = job_parse(row, out, why);
    if (status == BATON__STATUS__STATUS_OK &&
        (!is_row(row->operation) || row->strategy.len > 0 || row->no_wait || row->experiment ||
         row->memo.len > 0)) {
        fail(why,
             "a row is a deduction, a credit, a transfer, a multi or an opening, with no options");
        return BATON__STATUS__STATUS_INVALID;
    }
    return status;
}

bundle *rows_new_bundle(engine *core, const Baton__Rows *rows, Baton__Status *status, failure *why)
{
    if (!rows || rows->n_jobs == 0 || rows_count(rows) > JOBS_PER_COMMIT ||
        rows->origin >= UINT64_C(1) << 62) {
        *status = BATON__STATUS__STATUS_INVALID;
        fail(why, "a request carries 1 to %d rows, and an origin below 2^62", JOBS_PER_COMMIT);
        return NULL;
    }
    bundle *made = bundle_new(core, rows->n_jobs);
    made->strategy = &in_order;
    int64_t origin = rows->origin ? (int64_t)rows->origin : origin_new();
    for (size_t i = 0; i < rows->n_jobs; i++) {
        *status = parse_row(rows->jobs[i], &made->jobs[i], why);
        if (*status != BATON__STATUS__STATUS_OK) {
            fail(why, "row %zu: %s", i + 1, why->text);
            bundle_free(made);
            return NULL;
        }
        made->jobs[i].origin = origin + (int64_t)i;
    }
    return made;
}
