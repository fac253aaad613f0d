/* One line an event on standard error, as text or JSON. Safe from any thread.
 * Control characters in a message become '?', so users' text cannot forge a line. */
#pragma once

#include <stdbool.h>

#include "common/macros.h"

typedef enum { LEVEL_DEBUG, LEVEL_INFO, LEVEL_WARNING, LEVEL_ERROR } log_level;

/* Call once, before any thread starts. `node` must outlive all logging. */
void log_start(const char *node, bool as_json);
/* "debug", "info", "warning" or "error". */
void log_set_level(const char *name);

/* `event` is a fixed snake_case word that scripts can match. Writing blocks the loop, so above
 * the debug level each event has only so many lines a second, but for the records of breaks and of
 * cron runs' ends. */
void log_event(log_level level, const char *event, const char *format, ...) PRINTF_LIKE(3, 4);
