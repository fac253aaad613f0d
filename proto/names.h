/* The words that users see for the protocol's numbers. */
#pragma once

#include <baton.pb-c.h>

/* Such as "insufficient_funds". */
const char *status_name(Baton__Status status);
/* The same of a job, whose success is "applied". */
const char *outcome_name(uint32_t status);
/* Such as "deduct". */
const char *operation_name(Baton__Operation operation);
