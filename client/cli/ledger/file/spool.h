/* Checked rows, kept in a nameless temporary file so that memory does not grow with their number,
 * and so that what is sent is what was checked, even if the user's file changes meanwhile. */
#pragma once

#include <baton.h>
#include <stdio.h>

#include "common/amount.h"
#include "common/name.h"

typedef enum { MARK_POINT, MARK_COMMA, MARK_COUNT } decimal_mark;

typedef struct {
    uint64_t line;
    baton_operation operation;
    /* The amount as each decimal mark reads it. Which one counts is known at the end of the file.
     */
    decimal readings[MARK_COUNT];
    bool labelled;       /* some cell calls it a total */
    uint8_t details;     /* how many cells it fills in its op and the ignored columns */
    bool fills_key;      /* itself, and not through its multi */
    bool keyless;        /* in the file; job_file_next sets this, and may give it a key */
    uint8_t leg;         /* its place in a multi, from 1; 0 if it is in none */
    uint8_t scale;       /* of an opening */
    char key[NAME_SIZE]; /* an opening has none, and a multi's rows all have the same */
    char account[NAME_SIZE];
    char to[NAME_SIZE];
    char mark[NAME_SIZE]; /* of its multi */
} job_row;

/* An empty file under TMPDIR, or NULL. */
FILE *spool_new(failure *why);

/* Errors show in ferror. */
void spool_write(FILE *spool, const job_row *row);
/* Returns the row's size in the file, or 0 at the end. */
size_t spool_read(FILE *spool, job_row *out);
/* Leaves the position of spool_read alone. */
bool spool_read_at(FILE *spool, uint64_t offset, job_row *out) MUST_CHECK;
