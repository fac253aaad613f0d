/* Entries as rows of the journal.
 *
 * The head of a multi or a refund has to fit the journal as schema 4 made it, and to match no job
 * that a daemon of that schema knows. So it is a row of part 0 whose operation is 'open', with the
 * number of legs as its amount, the refused leg as its balance, and `has_amount` as its scale.
 */
#pragma once

#include "common/sql/text.h"
#include "daemon/store/sql/ledger_rows.h"

/* One statement for at least one entry, which fails on a server that is read-only. */
void append_insert_of_entries(buffer *sql, sql_kind kind, const entry *entries);
/* Makes a head of the row that stands for it. */
void unpack_head(entry *self);
