#include "proto/frame.h"

#include <arpa/inet.h>
#include <string.h>

bool frame_append(buffer *out, const ProtobufCMessage *message, const void *packed,
                  size_t packed_size)
{
    size_t head_size = protobuf_c_message_get_packed_size(message);
    size_t size = head_size + packed_size;
    char *room = size <= FRAME_MAX_BYTES ? buffer_reserve(out, FRAME_HEADER_BYTES + size) : NULL;
    if (!room)
        return false;
    uint32_t header = htonl((uint32_t)size);
    memcpy(room, &header, sizeof header);
    protobuf_c_message_pack(message, (uint8_t *)room + FRAME_HEADER_BYTES);
    if (packed_size > 0)
        memcpy(room + FRAME_HEADER_BYTES + head_size, packed, packed_size);
    buffer_commit(out, FRAME_HEADER_BYTES + size);
    return true;
}

static bool fail_oversized(const char *header, size_t size, size_t limit, failure *why)
{
    const char *hint = "";
    if (header[0] == 0x16 && header[1] == 0x03)
        hint = "; the other side speaks TLS and this side does not";
    else if (header[0] >= ' ')
        hint = "; the other side does not seem to speak baton's protocol";
    return fail(why, "a frame of %zu bytes is too large: the limit is %zu%s", size, limit, hint);
}

bool frame_feed(buffer *partial, const char *bytes, size_t size, const size_t *limit,
                frame_callback *callback, void *context, failure *why)
{
    bool joined = partial->size > 0;
    if (joined) {
        buffer_append(partial, bytes, size);
        bytes = partial->data;
        size = partial->size;
    }
    size_t used = 0;
    while (size - used >= FRAME_HEADER_BYTES) {
        uint32_t header = 0;
        memcpy(&header, bytes + used, sizeof header);
        size_t length = ntohl(header);
        if (length > *limit)
            return fail_oversized(bytes + used, length, *limit, why);
        if (size - used - FRAME_HEADER_BYTES < length)
            break;
        if (!callback(context, (const uint8_t *)bytes + used + FRAME_HEADER_BYTES, length))
            return true;
        used += FRAME_HEADER_BYTES + length;
    }
    if (joined)
        buffer_consume(partial, used);
    else if (used < size)
        buffer_append(partial, bytes + used, size - used);
    if (partial->failed)
        return fail(why, "out of memory");
    if (partial->size == 0)
        buffer_free(partial); /* an idle connection keeps no memory */
    return true;
}
