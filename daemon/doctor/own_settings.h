/* What the settings show without any store. */
#pragma once

#include "daemon/doctor/visit.h"

void own_settings_examine(visit *self, const char *path);
