/* Cells that are part of no job and may be the ids of accounts, which only a daemon can tell. They
 * wait in a temporary file, as the rows do. */
#pragma once

#include <stdint.h>
#include <stdio.h>

#include "client/cli/ledger/file/span.h"
#include "common/macros.h"
#include "common/name.h"

/* In place of a column's index: the cell is where the account would be, above the header. */
#define MENTION_ABOVE_HEADER UINT32_MAX

typedef struct {
    uint64_t line;
    uint32_t column;
    uint32_t size;
    char id[NAME_SIZE]; /* any bytes, then a NUL */
} mention;

typedef struct {
    FILE *spool;
    uint64_t count;
} mention_list;

/* `id` has 1 to NAME_MAX_BYTES bytes. Errors show in ferror. */
void mentions_add(mention_list *self, uint64_t line, uint32_t column, text_span id);
/* After a rewind of the spool. False at its end. */
bool mentions_next(mention_list *self, mention *out) MUST_CHECK;
