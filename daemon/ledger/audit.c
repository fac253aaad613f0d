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

db_status audit_run(query *self, db *connection)
{
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_AUDIT;
    self->reply.audit = query_message(self, &baton__audit_report__descriptor);
    self->reply.audit->mismatches = query_alloc(self, LISTED_MISMATCHES, sizeof(Baton__Mismatch *));
    self->reply.audit->counted_entries = true;
    return store_audit(connection, &self->prefixes, take_account, self);
}
