#include "daemon/ledger/audit.h"

#include "daemon/store/sql/audit.h"

enum { LISTED_MISMATCHES = 1000 };

static void take_account(void *context, const Baton__Mismatch *mismatch)
{
    query *self = context;
    Baton__AuditReport *report = self->reply.audit;
    report->accounts++;
    if (mismatch && ++report->mismatch_count <= LISTED_MISMATCHES)
        report->mismatches[report->n_mismatches++] = query_keep(self, &mismatch->base);
}

static void take_job(void *context, const Baton__FaultyJob *found)
{
    query *self = context;
    Baton__AuditReport *report = self->reply.audit;
    if (++report->mismatch_count <= LISTED_MISMATCHES)
        report->jobs[report->n_jobs++] = query_keep(self, &found->base);
}

db_status audit_run(query *self, db *connection)
{
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_AUDIT;
    self->reply.audit = query_message(self, &baton__audit_report__descriptor);
    self->reply.audit->mismatches = query_alloc(self, LISTED_MISMATCHES, sizeof(Baton__Mismatch *));
    self->reply.audit->counted_entries = true;
    self->reply.audit->jobs = query_alloc(self, LISTED_MISMATCHES, sizeof(Baton__FaultyJob *));
    db_status status = store_audit(connection, &self->prefixes, take_account, self);
    return status == DB_OK ? store_audit_jobs(connection, &self->prefixes, take_job, self) : status;
}
