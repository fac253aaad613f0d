/* The file of --results: CSV with one outcome a row. However the program ends, it has whole rows.
 */
#pragma once

#include <baton.pb-c.h>

#include "client/cli/ledger/file/intake.h"
#include "common/buffer.h"

typedef struct {
    int descriptor;
    bool has_marks;
    bool has_scales;
    bool regular; /* a write cannot be held up by a reader */
    int error;    /* the errno of the first failure, after which nothing is written */
    off_t size;
    buffer pending;
} results_file;

/* Writes the header. False, with `error` set and nothing to close, if it cannot be opened. */
bool results_open(results_file *self, const char *path, const intake *rows) MUST_CHECK;
void results_add(results_file *self, const job_row *row, decimal amount,
                 const Baton__RowResult *outcome);
void results_flush(results_file *self);
/* False if anything could not be written. */
bool results_close(results_file *self) MUST_CHECK;

/* "applied", or the name of the refusal. */
