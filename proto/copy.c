#include "proto/copy.h"

#include <stdlib.h>

#include "common/memory.h"

ProtobufCMessage *message_copy(const ProtobufCMessage *message)
{
    uint8_t *bytes = xcalloc(protobuf_c_message_get_packed_size(message) + 1, 1);
    size_t size = protobuf_c_message_pack(message, bytes);
    ProtobufCMessage *copy = protobuf_c_message_unpack(message->descriptor, NULL, size, bytes);
    free(bytes);
    if (!copy)
        out_of_memory();
    return copy;
}
