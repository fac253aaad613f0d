/* Submissions, and the stored rows of those that are detached. These block. What a callback gets
 * lasts until it returns.
 *
 * A submission's scope is the sorted prefixes of the token that opened it. Asking with a scope
 * finds only the submissions that have the same, and asking with an empty one finds all. */
#pragma once

#include <baton.pb-c.h>

#include "common/database.h"
#include "daemon/store/sql/page.h"

typedef struct {
    const char *name;
    const text_list *scope;
    const ProtobufCBinaryData *digest; /* NULL: any */
} submission_match;

typedef void submission_callback(void *context, const Baton__Submission *found);

db_status store_submission_exists(db *connection, const char *name, bool *exists) MUST_CHECK;
db_status store_show_submission(db *connection, submission_match which,
                                submission_callback *on_found, void *context) MUST_CHECK;
/* The latest one with these contents and another name. The digest does not count. */
db_status store_show_twin(db *connection, submission_match of, uint64_t contents,
                          submission_callback *on_found, void *context) MUST_CHECK;
/* Detached ones only. The page's `permitted` is the scope. */
db_status store_list_submissions(db *connection, name_page page, submission_callback *on_found,
                                 void *context) MUST_CHECK;
/* Attached ones too: first those that daemons have yet to finish, and the newest first. The page's
 * `after` is ignored. */
db_status store_list_latest_submissions(db *connection, name_page page,
                                        submission_callback *on_found, void *context) MUST_CHECK;

/* Commits it as attached. DB_DUPLICATE if the name is taken. */
db_status store_add_submission(db *connection, const char *name, const text_list *scope,
                               const Baton__OpenSubmission *wanted, int64_t origin) MUST_CHECK;
/* Lets one that is attached take uploads. */
db_status store_detach_submission(db *connection, submission_match which) MUST_CHECK;
/* Commits the rows as a piece if they are the next that it lacks, and otherwise does nothing. It
 * becomes queued in the commit that stores its last row, and never before. */
db_status store_upload_piece(db *connection, submission_match which, uint64_t first_row,
                             const Baton__Rows *rows) MUST_CHECK;
/* Takes away the rows that one still has to apply, if it is detached and not done. One that is
 * running is "cancelling" until a daemon has counted its last piece, and the rest are "cancelled".
 */
db_status store_cancel_submission(db *connection, submission_match which, bool *changed) MUST_CHECK;
/* Makes one that is cancelled as it was when it was added. With a new origin, the rows of earlier
 * runs count as replayed. */
db_status store_resume_submission(db *connection, submission_match which,
                                  int64_t origin) MUST_CHECK;
