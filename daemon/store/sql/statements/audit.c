/* Each check is one statement, so it reads one snapshot and takes no locks, whatever jobs commit
 * meanwhile. They share no code with the rules that they check. */
#include "daemon/store/sql/audit.h"

#include "daemon/store/sql/statements/clauses.h"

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
    buffer_puts(
        &sql,
        "SELECT id, MAX(present), MAX(scale), SUM(balance), SUM(held), SUM(moved), "
        "SUM(reserved), SUM(open_holds), MAX(last_seq), SUM(entries), "
        "MAX(present) = 1 AND SUM(balance) = SUM(moved) "
        "AND SUM(held) = SUM(reserved) AND SUM(held) = SUM(open_holds) "
        "AND SUM(balance) >= SUM(held) "
        "AND SUM(entries) = SUM(version) AND MAX(last_seq) = SUM(version) "
        "AND 2 * SUM(seqs) = SUM(version) * (SUM(version) + 1) FROM ("
        "SELECT id, 1 AS present, CASE WHEN scratch THEN 1 ELSE 0 END AS scratch, "
        "scale, balance, held, version, "
        "0 AS moved, 0 AS reserved, 0 AS open_holds, 0 AS entries, "
        "version AS last_seq, 0 AS seqs FROM baton_accounts "
        "UNION ALL SELECT account, 0, 0, MAX(scale), 0, 0, 0, SUM(delta), "
        "SUM(held_delta), 0, COUNT(*), MAX(seq), SUM(seq) "
        "FROM baton_journal " SQL_ON_MYSQL(
            "IGNORE INDEX (by_account) ") "WHERE seq > 0 GROUP BY account "
                                          "UNION ALL SELECT account, 0, 0, 0, 0, 0, 0, 0, 0, "
                                          "SUM(amount), 0, 0, 0 "
                                          "FROM baton_holds GROUP BY account) AS parts WHERE TRUE");
    clause_permitted(&sql, "id", permitted);
    buffer_puts(&sql, " GROUP BY id HAVING MAX(scratch) = 0 ORDER BY id");
    return statements_send(connection, &sql, take_account, &(reader){on_account, context});
}

/* ---- Jobs ---- */

typedef struct {
    faulty_job_callback *on_job;
    void *context;
} job_reader;

static void take_job(void *context, const db_row *row)
{
    const job_reader *to = context;
    Baton__FaultyJob found = BATON__FAULTY_JOB__INIT;
    found.key = cell_bytes(row, 0);
    found.account = cell_bytes(row, 1);
    found.problem = (char *)db_row_text(row, 2);
    to->on_job(to->context, &found);
}

/* A job has one head and one status. It has as many legs as the head says, each of which moved its
 * amount if the job is applied, with both sides of a transfer, and nothing otherwise. */
// clang-format off
static const char broken_jobs[] =
    "SELECT job_key, " LEAST_BYTES("account") " AS account, "
    "'it is not applied whole, nor refused whole' AS problem "
    "FROM baton_journal" BY_INDEX("PRIMARY") " "
    "WHERE part > 2 OR (part = 0 AND operation = 'open') GROUP BY job_key HAVING NOT ("
    "COUNT(CASE WHEN part = 0 THEN 1 END) = 1 "
    "AND " SQL_EITHER("MIN(status + 0) = MAX(status + 0)", "MIN(status) = MAX(status)") " "
    "AND SUM(CASE WHEN part = 0 THEN amount ELSE -(part % 2) END) = 0 "
    "AND SUM(CASE WHEN operation = 'transfer' AND status = 'applied' THEN delta ELSE 0 END) = 0 "
    "AND " SQL_EITHER("MIN", "bool_and") "(CASE WHEN part = 0 OR status <> 'applied' "
    "THEN delta = 0 ELSE seq > 0 AND delta = "
    "CASE WHEN operation = 'credit' OR part % 2 = 0 THEN amount ELSE -amount END END))";

static const char wrong_refunds[] =
    "SELECT original AS job_key, COALESCE(r.account, o.account) AS account, "
    "CASE WHEN given <> noted THEN 'baton_refunds disagrees with the journal about its refunds' "
    "ELSE 'more of it has been refunded than it took' END AS problem FROM ("
    "SELECT original, " LEAST_BYTES("account") " AS account, "
    "SUM(given) AS given, SUM(noted) AS noted, "
    "SUM(refunds) AS refunds FROM ("
    "SELECT h.other AS original, l.account, l.amount AS given, 0 AS noted, 1 AS refunds "
    "FROM baton_journal h" THEN_JOIN "baton_journal l ON l.job_key = h.job_key AND l.part = 3 "
    "WHERE h.part = 0 AND h.operation = 'open' AND h.other <> '' AND h.status = 'applied' "
    "UNION ALL SELECT original_key, NULL, 0, amount, 0 FROM baton_refunds) AS sources "
    "GROUP BY original) AS r "
    "LEFT JOIN baton_journal o ON o.job_key = original AND o.part = 0 AND o.status = 'applied' "
    "LEFT JOIN baton_journal c ON c.job_key = original AND c.part = 1 AND c.operation = 'capture' "
    "WHERE given <> noted OR NOT COALESCE(CASE o.operation "
    "WHEN 'open' THEN o.other = '' AND refunds = 1 WHEN 'hold' THEN given <= c.amount "
    "WHEN 'credit' THEN FALSE ELSE given <= o.amount END, FALSE)";
// clang-format on

db_status store_audit_jobs(db *connection, const text_list *permitted, faulty_job_callback *on_job,
                           void *context)
{
    const char *checks[] = {broken_jobs, wrong_refunds};
    buffer sql = {0};
    for (size_t i = 0; i < COUNT_OF(checks); i++) {
        buffer_printf(&sql,
                      "SELECT job_key, account, problem FROM (%s) AS faulty" THEN_JOIN
                      "baton_accounts ON id = account WHERE NOT scratch",
                      checks[i]);
        clause_permitted(&sql, "id", permitted);
        buffer_puts(&sql, " ORDER BY job_key;");
    }
    return statements_send(connection, &sql, take_job, &(job_reader){on_job, context});
}
