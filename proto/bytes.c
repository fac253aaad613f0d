#include "proto/bytes.h"

bool bytes_to_name(ProtobufCBinaryData bytes, const char *what, char out[NAME_SIZE], failure *why)
{
    const char *fault = name_fault(bytes.data, bytes.len);
    if (fault)
        return fail(why, "%s %s", what, fault);
    memcpy(out, bytes.data, bytes.len);
    out[bytes.len] = '\0';
    return true;
}

bool bytes_to_optional_name(ProtobufCBinaryData bytes, const char *what, char out[NAME_SIZE],
                            failure *why)
{
    out[0] = '\0';
    return bytes.len == 0 || bytes_to_name(bytes, what, out, why);
}

printable printable_of(ProtobufCBinaryData bytes)
{
    printable out;
    name_printable(out.text, sizeof out.text, bytes.data, bytes.len);
    return out;
}
