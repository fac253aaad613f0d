/* Finds keys that a file uses twice, in bounded memory: each pass over the rows looks at one share
 * of the keys. */
#pragma once

#include "client/cli/ledger/file/job_file.h"

/* 32 MiB of table. */
enum { REPEATS_KEYS_PER_PASS = 1 << 20 };

/* The same job twice is counted in `repeats`, and two jobs under one key are a fault. So is a
 * multi whose key or mark comes again. */
bool repeats_check(job_file *file, size_t keys_per_pass, failure *why) MUST_CHECK;
