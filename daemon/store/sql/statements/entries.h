/* Entries as rows of the journal.
 *
 * The head of a multi or a refund has to fit the journal as schema 4 made it, and to match no job
 * that a daemon of that schema knows. So it is a row of part 0 whose operation is 'open', with the
 * number of legs as its amount, the refused leg as its balance, and `has_amount` as its scale.
 */
#pragma once

#include "common/sql/db.h"
#include "daemon/store/sql/ledger_rows.h"

/* One statement for at least one entry, which fails on a server that is read-only. */
void append_insert_of_entries(buffer *sql, sql_kind kind, const entry *entries);
/* Inserts the first 2,000, if there are that many and the server can be spared parsing them, and
 * moves `entries` past them. That is one statement, which does not ask whether it is read-only. */
db_status insert_block_of_entries(db *connection, const entry **entries) MUST_CHECK;
/* Makes a head of the row that stands for it. */
void unpack_head(entry *self);
