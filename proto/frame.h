/* Framing: a 4-byte big-endian length, then that many bytes of one protobuf message. */
#pragma once

#include <protobuf-c/protobuf-c.h>
#include <stdbool.h>

#include "common/buffer.h"
#include "common/failure.h"

enum {
    PROTOCOL_VERSION = 1,
    FRAME_HEADER_BYTES = 4,
    FRAME_MAX_BYTES = 1 << 20,
    REQUEST_DEFAULT_TIMEOUT_MS = 5000,
    CLAIM_MAX_NAMES = 64,
    CLAIM_MAX_PERMITS = 1000000,
    INSPECT_PAGE_PARTIES = 256,
};

/* Appends one frame of `message` followed by `packed`, more fields of it that are already encoded.
 * Appends nothing and returns false if it would be too large or memory runs out. */
bool frame_append(buffer *out, const ProtobufCMessage *message, const void *packed,
                  size_t packed_size) MUST_CHECK;

/* Returns false to stop reading. */
typedef bool frame_callback(void *context, const uint8_t *payload, size_t size);

/* Calls back for each frame that `bytes` completes, and keeps the rest in `partial`. Returns false
 * if a frame is larger than `limit`, which is read anew for each frame. */
bool frame_feed(buffer *partial, const char *bytes, size_t size, const size_t *limit,
                frame_callback *callback, void *context, failure *why) MUST_CHECK;
