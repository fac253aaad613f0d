/* The legs of a multi or a refund, as a table. */
#pragma once

#include <baton.pb-c.h>

void legs_print(Baton__RecordedLeg *const *legs, size_t count);
