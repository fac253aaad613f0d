/* One statement, so it reads one snapshot and takes no locks, whatever jobs commit meanwhile. It
 * shares no code with the rules that it checks. */
#include "daemon/store/sql/audit.h"

#include "daemon/store/sql/mysql/clauses.h"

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

typedef struct {
    audit_callback *on_account;
    void *context;
} reader;

static void take_account(void *context, const db_row *row)
{
    const reader *to = context;
    if (db_row_number(row, AGREES)) {
        to->on_account(to->context, NULL);
        return;
    }
    Baton__Account stored = BATON__ACCOUNT__INIT;
    Baton__Mismatch found = BATON__MISMATCH__INIT;
    found.stored = &stored;
    stored.account = cell_bytes(row, ID);
    stored.balance = db_row_number(row, BALANCE);
    stored.held = db_row_number(row, HELD);
    stored.scale = (uint32_t)db_row_number(row, SCALE);
    found.missing = !db_row_number(row, PRESENT);
    found.journal_balance = db_row_number(row, JOURNAL_BALANCE);
    found.journal_held = db_row_number(row, JOURNAL_HELD);
    found.open_holds = db_row_number(row, OPEN_HOLDS);
    found.entries = db_row_number(row, ENTRIES);
    found.journal_entries = db_row_number(row, JOURNAL_ENTRIES);
    to->on_account(to->context, &found);
}

db_status store_audit(db *connection, const text_list *permitted, audit_callback *on_account,
                      void *context)
{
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
    clause_permitted(&sql, "id", permitted);
    buffer_puts(&sql, " GROUP BY id HAVING MAX(scratch) = 0 ORDER BY id");
    return statements_send(connection, &sql, take_account, &(reader){on_account, context});
}
