/* The journal, as clients ask about it. These block. What a callback gets lasts until it returns.
 */
#pragma once

#include <baton.pb-c.h>

#include "common/database.h"

typedef struct {
    const char *account;
    uint64_t after; /* the `seq` that the last page ended with; 0 for the first page */
    bool newest_first;
    size_t most;
} history_page;

typedef void history_callback(void *context, const Baton__Entry *found);

db_status store_read_history(db *connection, history_page page, history_callback *on_entry,
                             void *context) MUST_CHECK;

/* Of a job on an account outside the permitted prefixes, `found` says only that it is hidden. */
typedef void recorded_job_callback(void *context, ProtobufCBinaryData key,
                                   const Baton__RecordedJob *found);

/* No key may stand twice. */
db_status store_find_jobs(db *connection, const ProtobufCBinaryData *keys, size_t count,
                          const text_list *permitted, recorded_job_callback *on_job,
                          void *context) MUST_CHECK;

/* Adds its account to `ids`, if a hold was placed with the key. */
db_status store_find_hold_account(db *connection, const char *key, text_list *ids) MUST_CHECK;
