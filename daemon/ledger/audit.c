/* One statement, so it reads one snapshot and takes no locks, whatever jobs commit meanwhile. It
 * shares no code with the rules that it checks. */
#include "daemon/ledger/audit.h"

enum { LISTED_MISMATCHES = 1000 };

enum {
    ID,
    PRESENT,
    SCALE,
    BALANCE,
    HELD,
    JOURNAL_BALANCE,
    JOURNAL_HELD,
    OPEN_HOLDS,
    ENTRIES,
    JOURNAL_ENTRIES,
    AGREES
};

static void take_account(void *context, const db_row *row)
{
    query *self = context;
    Baton__AuditReport *report = self->reply.audit;
    report->accounts++;
    if (db_row_number(row, AGREES) || ++report->mismatch_count > LISTED_MISMATCHES)
        return;

    Baton__Mismatch *found = query_message(self, &baton__mismatch__descriptor);
    found->stored = query_message(self, &baton__account__descriptor);
    found->stored->account = query_cell(self, row, ID);
    found->stored->balance = db_row_number(row, BALANCE);
    found->stored->held = db_row_number(row, HELD);
    found->stored->scale = (uint32_t)db_row_number(row, SCALE);
    found->missing = !db_row_number(row, PRESENT);
    found->journal_balance = db_row_number(row, JOURNAL_BALANCE);
    found->journal_held = db_row_number(row, JOURNAL_HELD);
    found->open_holds = db_row_number(row, OPEN_HOLDS);
    found->entries = db_row_number(row, ENTRIES);
    found->journal_entries = db_row_number(row, JOURNAL_ENTRIES);
    report->mismatches[report->n_mismatches++] = found;
}

db_status audit_run(query *self, db *connection)
{
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_AUDIT;
    self->reply.audit = query_message(self, &baton__audit_report__descriptor);
    self->reply.audit->mismatches = query_alloc(self, LISTED_MISMATCHES, sizeof(Baton__Mismatch *));
    self->reply.audit->counted_entries = true;

    /* The journal is read in storage order: through by_account each row would be a random read.
     * Rows that are numbered 1 to `version` have that count, that maximum and a known sum. */
    buffer sql = {0};
    buffer_puts(&sql, "SELECT id, MAX(present), MAX(scale), SUM(balance), SUM(held), SUM(moved), "
                      "SUM(reserved), SUM(open_holds), MAX(last_seq), SUM(entries), "
                      "MAX(present) AND SUM(balance) = SUM(moved) "
                      "AND SUM(held) = SUM(reserved) AND SUM(held) = SUM(open_holds) "
                      "AND SUM(balance) >= SUM(held) "
                      "AND SUM(entries) = SUM(version) AND MAX(last_seq) = SUM(version) "
                      "AND 2 * SUM(seqs) = SUM(version) * (SUM(version) + 1) FROM ("
                      "SELECT id, 1 AS present, scratch, scale, balance, held, version, "
                      "0 AS moved, 0 AS reserved, 0 AS open_holds, 0 AS entries, "
                      "version AS last_seq, 0 AS seqs FROM baton_accounts "
                      "UNION ALL SELECT account, 0, 0, MAX(scale), 0, 0, 0, SUM(delta), "
                      "SUM(held_delta), 0, COUNT(*), MAX(seq), SUM(seq) "
                      "FROM baton_journal IGNORE INDEX (by_account) WHERE seq > 0 GROUP BY account "
                      "UNION ALL SELECT account, 0, 0, 0, 0, 0, 0, 0, 0, SUM(amount), 0, 0, 0 "
                      "FROM baton_holds GROUP BY account) AS parts WHERE TRUE");
    query_append_permitted(self, &sql, "id");
    buffer_puts(&sql, " GROUP BY id HAVING MAX(scratch) = 0 ORDER BY id");
    return query_run(self, connection, &sql, take_account);
}
