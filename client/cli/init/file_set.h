/* Named files in memory. All that init makes is gathered here before any of it is written. */
#pragma once

#include "common/buffer.h"
#include "common/failure.h"

typedef struct named_file {
    char *name; /* may have folders in it */
    buffer contents;
    struct named_file *next;
} named_file;

/* In the order of adding. Starts as {0}. */
typedef struct {
    named_file *first;
} file_set;

/* A new, empty file. The set owns the buffer, which never moves. */
buffer *file_set_add(file_set *self, const char *name);
/* NULL if there is none. */
const char *file_set_text(const file_set *self, const char *name);
/* Copies the file `name`, if `from` has it. */
void file_set_copy(file_set *self, const file_set *from, const char *name);
/* Moves every file of `from` into `folder` of this set. */
void file_set_move(file_set *self, const char *folder, file_set *from);
/* Adds the file at `path` as `name`. */
bool file_set_read(file_set *self, const char *name, const char *path, failure *why) MUST_CHECK;
/* The same for `name` in `folder`. */
bool file_set_read_in(file_set *self, const char *name, const char *folder,
                      failure *why) MUST_CHECK;
void file_set_free(file_set *self);
