/* Queries about accounts. Each takes the account, or the prefix, from the query's `name`. */
#pragma once

#include "daemon/ledger/engine/query.h"

query_function accounts_create;
query_function accounts_remove;
query_function accounts_show;
query_function accounts_list;
query_function accounts_find;

/* `name` is a hold's key. Puts its account into `found`. */
query_function accounts_find_hold;

/* Both put the scratch accounts with the prefix into `found`. */
query_function accounts_find_scratch;
query_function accounts_drop_scratch;

/* Checks a CreateAccount's scale and balance, and gives the balance in units. */
Baton__Status accounts_check_opening(const Baton__CreateAccount *message, int64_t *balance,
                                     failure *why) MUST_CHECK;
