/* Conversions between protobuf's `bytes` and C strings. */
#pragma once

#include <protobuf-c/protobuf-c.h>
#include <stdbool.h>
#include <string.h>

#include "common/failure.h"
#include "common/name.h"

/* Borrows `text`, which may be NULL. */
static inline ProtobufCBinaryData bytes_of(const char *text)
{
    return (ProtobufCBinaryData){text ? strlen(text) : 0, (uint8_t *)text};
}

/* Copies a valid name. `what` starts the message otherwise, as in "the lock name". */
bool bytes_to_name(ProtobufCBinaryData bytes, const char *what, char out[NAME_SIZE],
                   failure *why) MUST_CHECK;

/* The same, but empty bytes are allowed and give "". */
bool bytes_to_optional_name(ProtobufCBinaryData bytes, const char *what, char out[NAME_SIZE],
                            failure *why) MUST_CHECK;

typedef struct {
    char text[NAME_SIZE];
} printable;

/* As name_printable makes it. */
printable printable_of(ProtobufCBinaryData bytes);
