/* Loopback ports that stay ours while a server on them is restarted.
 *
 * They lie below the ephemeral range, so no outgoing connection takes one. An abstract Unix socket
 * named after the port keeps other sandboxes off it. */
#pragma once

#include <stdbool.h>

#include "common/failure.h"

typedef struct {
    int number; /* 0 unless claimed */
    int claim;
} port;

bool port_claim(port *out, failure *why) MUST_CHECK;
void port_release(port *self);

/* True if the server on the port answers `question` with text that starts with `answer`. */
bool port_answers(const port *self, const char *question, const char *answer);
