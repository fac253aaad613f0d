/* The steps that every kind of job is decided with. No I/O. */
#pragma once

#include "daemon/ledger/rules/book.h"

/* Decides the job without a journal entry. `subject` may be NULL. */
void posting_refuse(job *wanted, Baton__Status status, const account *subject);
/* Decides the job as that entry says. */
void posting_answer(job *wanted, const entry *known);
/* Leaves the job undecided, and so every later one on its accounts. */
void posting_defer(book *state, const job *wanted);

/* The outcome of a movement or a hold of `units` on an account that exists. */
Baton__Status posting_judge(Baton__Operation operation, const account *from, const account *to,
                            int64_t units);
/* Whether holds that are in the way may be overdue, and have been left for the next commit. */
bool posting_must_wait(const book *state, Baton__Status status, const account *from, int64_t units);

entry posting_entry(const job *wanted, entry_part part, int64_t amount);
/* Plans the entry, as the next in the account's history. */
const entry *posting_add(book *state, account *subject, entry planned);
/* The same for a movement or a hold, with the change that follows from its operation and status,
 * and the receiving side of a transfer. Returns the first side. */
const entry *posting_move(book *state, account *from, account *to, entry planned);

/* What the entry records. It borrows the entry's names. */
movement posting_movement(const entry *known);
bool movements_have_same_parties(const movement *one, const movement *other);
