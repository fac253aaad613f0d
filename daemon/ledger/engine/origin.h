/* The number by which a job knows its own entry from that of another request under its key. */
#pragma once

#include <stdint.h>

/* With room above it for the rows of any submission. */
int64_t origin_new(void);
