/* Holds the Sentinels against the settings. */
#pragma once

#include "daemon/doctor/visit.h"

/* False unless a majority names a primary. */
bool sentinels_examine(visit *self, address *primary) MUST_CHECK;
