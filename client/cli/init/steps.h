/* Tells the user what an edition leaves to do. */
#pragma once

#include "client/cli/init/edition.h"

void steps_print(const edition *made, bool json);
