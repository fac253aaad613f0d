/* A file of jobs: CSV, TSV or JSON, read and checked whole before any row is used. */
#pragma once

#include "client/cli/ledger/file/intake.h"

/* What "#0000000001" leaves of a key. */
enum { JOB_NAME_MAX_BYTES = NAME_MAX_BYTES - 11 };

typedef struct {
    job_file_options options;
    fault_list faults;
    intake intake;
    bool amounts_known;    /* the decimal mark is settled, whatever other faults there are */
    bool guessed_encoding; /* it was read as Windows-1252 */
    uint64_t repeats;      /* rows that repeat an earlier row's key and job */
    uint8_t *repeated;     /* which those are, a bit a row; NULL while there is none */
    bool unescaped;        /* set by the caller: its names were copied from a file of --results */
    uint64_t position;     /* how many rows have been read since the rewind */
    uint64_t offset;
} job_file;

void job_file_close(job_file *self);

void job_file_rewind(job_file *self);
/* Gives the rows without faults, in order. False at the end. */
bool job_file_next(job_file *self, job_row *out) MUST_CHECK;
/* Whether the next row belongs to the same multi as the last. */
bool job_file_is_within_multi(const job_file *self);
/* After job_file_next has returned false: false if that was an error and not the end. */
bool job_file_was_read(const job_file *self, failure *why) MUST_CHECK;

decimal job_file_amount(const job_file *self, const job_row *row);
/* `index` counts rows from 0. */
bool job_file_is_repeat(const job_file *self, uint64_t index);
