/* Opening, showing and removing accounts. These block. What a callback gets lasts until it returns.
 */
#pragma once

#include <baton.pb-c.h>

#include "common/database.h"
#include "daemon/store/sql/page.h"

/* An overdue hold counts as released, whether or not anything has got round to it. */
typedef void account_callback(void *context, const Baton__Account *found);

db_status store_show_account(db *connection, const char *id, account_callback *on_account,
                             void *context) MUST_CHECK;
/* Either the real accounts or the scratch ones. */
db_status store_list_accounts(db *connection, name_page page, bool scratch,
                              account_callback *on_account, void *context) MUST_CHECK;
/* For at least one id. */
db_status store_find_accounts(db *connection, const ProtobufCBinaryData *ids, size_t count,
                              const text_list *permitted, account_callback *on_account,
                              void *context) MUST_CHECK;

typedef struct {
    const char *id;
    int64_t balance;
    unsigned scale;
    bool scratch;
} account_opening;

typedef enum { OPENING_MISSING, OPENING_DIFFERS, OPENING_SAME } opening_match;

/* Commits the account with its first entry, and shows it. DB_DUPLICATE if the id is taken. */
db_status store_open_account(db *connection, const account_opening *wanted,
                             account_callback *on_account, void *context) MUST_CHECK;
/* How the account of that id was opened. */
db_status store_compare_opening(db *connection, const account_opening *wanted,
                                opening_match *out) MUST_CHECK;

typedef struct {
    bool found;
    bool unused;
    int64_t balance;
    unsigned scale;
} account_removal;

/* Commits the removal of a real account, if it has had no job. */
db_status store_remove_unused_account(db *connection, const char *id,
                                      account_removal *out) MUST_CHECK;

/* Adds to `ids`. */
db_status store_find_scratch(db *connection, const char *prefix, text_list *ids) MUST_CHECK;
/* Deletes those that are scratch accounts, with their entries and holds, in commits of bounded
 * size. */
db_status store_drop_scratch(db *connection, const text_list *ids) MUST_CHECK;
