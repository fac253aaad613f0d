/* Text files compiled into a program by cmake/Embed.cmake. */
#pragma once

#include "common/buffer.h"

typedef struct {
    const char *name; /* without its folder; NULL ends the list */
    const char *text;
} embedded_file;

/* Appends the files called `names`, which ends with NULL, in that order. */
void embedded_join(const embedded_file *files, const char *const *names, buffer *out);
