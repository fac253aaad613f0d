/* A lease as an HTTP client carries it: all that any daemon needs to renew or release it. No I/O.
 *
 * It proves no more than a native client's Resume does. Its checksum only tells a handle that was
 * cut short or mistyped from a lease that has ended. */
#pragma once

#include <handle.pb-c.h>

#include "common/buffer.h"

void handle_write(const Baton__Handle *self, buffer *out);
/* NULL unless the text is a whole handle. */
Baton__Handle *handle_read(ProtobufCBinaryData text);
/* Accepts NULL. */
void handle_free(void *self);
