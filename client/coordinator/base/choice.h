/* Options that pick from a fixed set of names, as in --strategies batch,redis. */
#pragma once

#include <stddef.h>

#include "common/failure.h"

enum { MOST_CHOICES = 32 };

typedef struct {
    size_t indexes[MOST_CHOICES]; /* in the order given, each once */
    size_t count;
} choice;

/* The name at `index`, or NULL past the last. */
typedef const char *choice_name(size_t index);

/* `list` has names between commas; "all" stands for every one. `what` is as in "strategy". */
bool choice_parse(const char *list, choice_name *name_at, const char *what, choice *out,
                  failure *why) MUST_CHECK;
