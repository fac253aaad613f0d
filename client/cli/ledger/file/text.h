/* A file as lines of UTF-8, whatever its encoding and line ends. */
#pragma once

#include <iconv.h>
#include <stdio.h>

#include "client/cli/ledger/file/faults.h"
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
} text_reader;

/* `file` must be seekable, and stays the caller's. A NULL `encoding` is detected. Close the reader
 * whether or not this succeeds. */
bool text_open(text_reader *self, FILE *file, const char *encoding, fault_list *faults) MUST_CHECK;
void text_close(text_reader *self);

/* False at the end of the file, or once `failed`. */
bool text_next_line(text_reader *self) MUST_CHECK;

typedef struct {
    const char *start;
    size_t size;
} text_span;

/* Without the spaces at either end, no-break and zero-width ones included. */
text_span text_trim(const char *start, size_t size);
