/* Rows that were copied out of a file of --results still have its apostrophes, as in '+4915112345,
 * but no longer its columns to tell by. A name may truly start with one, so the ledger decides. */
#pragma once

#include "client/cli/ledger/file/job_file.h"

/* Sets the file's `unescaped` if the ledger knows some such name without its apostrophe, and none
 * with it. Adds a fault if either reading could charge a row twice. A failure sets
 * baton_last_error. */
baton_status copied_names_settle(job_file *file, baton_client *client, int64_t wait_ms) MUST_CHECK;
