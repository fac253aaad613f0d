/* The versions and settings that a result depends on, as the servers themselves report them. */
#pragma once

#include <json-c/json.h>

#include "client/coordinator/cluster/target.h"

/* An object of text values, in the order in which to show them. The caller owns it. */
json_object *facts_gather(const target *cluster);
