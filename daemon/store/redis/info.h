/* Reads the text that INFO gives. */
#pragma once

#include "common/failure.h"

typedef struct {
    char text[320];
} info_value;

/* "" if there is no such field. */
info_value redis_info_field(const char *info, const char *name);
/* Whether locks can be kept there, eviction aside. */
bool redis_info_is_usable(const char *info, bool is_cluster, failure *why) MUST_CHECK;
