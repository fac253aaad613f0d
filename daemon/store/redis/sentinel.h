/* Asks every Sentinel, again and again, which server is the primary, and counts their votes. */
#pragma once

#include "daemon/store/redis/jury.h"

enum { SENTINEL_ID_SIZE = 41 };

jury *sentinel_jury_new(const jury_setup *setup);
