/* Which names a listing asks for. */
#pragma once

#include "common/config/table.h"

typedef struct {
    const text_list *permitted; /* the prefixes of the client's token; none means all names */
    const char *prefix;
    const char *after;
    size_t most;
} name_page;
