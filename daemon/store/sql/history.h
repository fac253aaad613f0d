/* The journal, as clients ask about it. These block. What a callback gets lasts until it returns.
 */
#pragma once

#include <baton.pb-c.h>

#include "common/database.h"
#include "common/name.h"

typedef struct {
    const char *account;
    uint64_t after; /* the `seq` that the last page ended with; 0 for the first page */
    uint64_t last;  /* the `seq` to stop at; 0: none */
    bool newest_first;
    int64_t since_unix_ms;
    int64_t until_unix_ms; /* 0: no end */
    size_t most;
} history_page;

typedef void history_callback(void *context, const Baton__Entry *found);

db_status store_read_history(db *connection, history_page page, history_callback *on_entry,
                             void *context) MUST_CHECK;

/* The `seq` of the account's last entry. 0 if there is no such account. */
db_status store_read_last_seq(db *connection, const char *id, int64_t *out) MUST_CHECK;

/* What is stored about a job beside its entries. */
typedef struct {
    int64_t unix_ms;
    int64_t expires_unix_ms; /* of a hold that is open */
    char memo[NAME_SIZE];
} job_notes;

db_status store_read_notes(db *connection, const char *key, job_notes *out) MUST_CHECK;

typedef void open_hold_callback(void *context, const Baton__Hold *found);

/* Those that are not overdue, in order of key. */
db_status store_list_holds(db *connection, const char *id, const char *after, size_t most,
                           open_hold_callback *on_hold, void *context) MUST_CHECK;

/* Of a job on an account outside the permitted prefixes, `found` says only that it is hidden. A
 * multi or a refund shows its first account, and neither legs nor an amount. */
typedef void recorded_job_callback(void *context, ProtobufCBinaryData key,
                                   const Baton__RecordedJob *found);

/* No key may stand twice. */
db_status store_find_jobs(db *connection, const ProtobufCBinaryData *keys, size_t count,
                          const text_list *permitted, recorded_job_callback *on_job,
                          void *context) MUST_CHECK;

/* Adds its account to `ids`, if a hold was placed with the key. */
db_status store_find_hold_account(db *connection, const char *key, text_list *ids) MUST_CHECK;
