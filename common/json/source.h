/* What json-c passes over in silence, seen in the text of a value that it has accepted. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    size_t members;      /* at any depth; json-c keeps only the last of those with one name */
    bool leading_zero;   /* 007, which it reads as 7 */
    bool nul_in_name;    /* where it cuts the name off */
    bool lone_surrogate; /* which it turns into U+FFFD, whichever it was */
} json_source;

json_source json_source_scan(const char *text, size_t size);
