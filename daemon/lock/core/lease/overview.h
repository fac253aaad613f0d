/* Counts the locks under a prefix as Redis names them, and picks the few that an operator is shown.
 * Its memory is bounded, however many there are. */
#pragma once

#include "daemon/lock/core/lease/parties.h"

typedef struct overview overview;

overview *overview_new(const overview_wish *wish);
void overview_free(overview *self);

/* The two texts of a step of 'count' in scripts/inspect.lua, and its recovery wait. */
void overview_count(overview *self, const char *held, const char *queues, uint64_t recovery_ms);
/* Some locks go uncounted. */
void overview_leave_out(overview *self);

/* One partition's names to show, in their order and separated by LF. The caller frees them. */
char *overview_names(const overview *self, size_t partition, size_t partitions);
/* Copies what Redis has said of those. */
void overview_keep(overview *self, const Baton__LockPage *page);
/* Call it once. The result lasts as long as the overview. */
Baton__LockPage overview_page(overview *self);
