/* For the programs: a lack of memory ends them. */
#pragma once

#include <protobuf-c/protobuf-c.h>

/* A deep copy, for protobuf_c_message_free_unpacked. */
ProtobufCMessage *message_copy(const ProtobufCMessage *message);
