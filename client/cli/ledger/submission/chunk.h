/* As many rows of a job file as one request carries. */
#pragma once

#include <baton.pb-c.h>

#include "client/cli/ledger/file/job_file.h"

enum { CHUNK_ROWS = 2000 };

typedef struct {
    uint64_t first_row; /* from 0 */
    size_t count;
    job_row rows[CHUNK_ROWS];
    amount_text amounts[CHUNK_ROWS];
    Baton__Job jobs[CHUNK_ROWS]; /* fewer than the rows, if there are multis */
    Baton__Job *listed[CHUNK_ROWS];
    Baton__Leg legs[CHUNK_ROWS]; /* by row */
    Baton__Leg *listed_legs[CHUNK_ROWS];
    Baton__Rows message; /* borrows from the above */
} chunk;

/* Reads the file's next rows, and never part of a multi. False if there are none. */
bool chunk_fill(chunk *self, job_file *file);
