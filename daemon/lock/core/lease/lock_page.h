/* Reads what scripts/inspect.lua answers. The texts stay in the reply's memory. */
#pragma once

#include <baton.pb-c.h>

#include "daemon/lock/core/edge/script.h"

enum { LOCK_PAGE_FIRST_ROW = 3 };

/* With the locks from `first_row` on. */
Baton__LockPage lock_page_read(const script_value *reply, size_t first_row);
void lock_page_free(Baton__LockPage *self);
