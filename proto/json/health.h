/* A daemon's health as JSON, the same from `baton status --json` and from the HTTP API. */
#pragma once

#include <baton.pb-c.h>

#include "common/json/build.h"

/* Adds the list `partitions`, but only for a daemon on a Redis Cluster. */
void partitions_to_json(json_object *into, const Baton__Health *health);
/* For a text that another daemon may have written. Null if it is empty. */
void json_set_told(json_object *into, const char *key, const char *text);
