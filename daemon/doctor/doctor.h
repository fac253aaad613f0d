/* Holds the stores and the settings against the assumptions of docs/guarantees.md, over the same
 * links as a daemon. It writes nothing but a scratch key in Redis. */
#pragma once

#include <event2/event.h>

#include "common/config/settings.h"

/* Prints the findings as JSON, which `baton doctor` shows. Returns the exit code. */
int doctor_run(struct event_base *base, const char *path, const settings *config);
