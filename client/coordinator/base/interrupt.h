/* Ctrl-C, SIGTERM and SIGHUP ask the coordinator to clean up and end. A second one ends it at once.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/failure.h"

void interrupt_install(void);
bool interrupted(void);

/* False once interrupted, for `if (!interrupt_check(why)) return false`. */
bool interrupt_check(failure *why) MUST_CHECK;
/* Sleeps, but no longer than until an interrupt. */
bool interrupt_sleep_ms(int64_t duration_ms, failure *why) MUST_CHECK;

/* Dies of the signal that was caught, if any, so that a calling shell stops as well. */
void interrupt_deliver(void);
