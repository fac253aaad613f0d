/* A file as lines of UTF-8, whatever its encoding and line ends. */
#pragma once

#include <iconv.h>
#include <stdio.h>

#include "client/cli/ledger/file/faults.h"
#include "client/cli/ledger/file/span.h"
#include "common/buffer.h"

enum { TEXT_LONGEST_LINE = 1 << 20 };

typedef struct {
    FILE *file;
    fault_list *faults;
    const char *encoding;
    bool guessed; /* it is not UTF-8, and nothing in it says what it is */
    iconv_t converter;
    buffer raw;
    buffer decoded;
    size_t decoded_at;
    bool undecodable;
    bool after_return;
    bool failed; /* with a fault added */

    buffer line;     /* without its line end */
    uint64_t number; /* from 1 */
    bool ended;      /* the line had a line end */
    bool in_pieces;  /* set by the caller: a line of any length comes in parts, under one number */
} text_reader;

/* `file` must be seekable, and stays the caller's. A NULL `encoding` is detected. Close the reader
 * whether or not this succeeds. */
bool text_open(text_reader *self, FILE *file, const char *encoding, fault_list *faults) MUST_CHECK;
void text_close(text_reader *self);

/* False at the end of the file, or once `failed`. */
bool text_next_line(text_reader *self) MUST_CHECK;
/* Back to before the first line. */
bool text_rewind(text_reader *self) MUST_CHECK;
