#include "daemon/server/http/api/routes/inspect.h"

void inspect_then(exchange *self, ProtobufCBinaryData name, uint32_t offset, exchange_step *next)
{
    Baton__Inspect inspect = BATON__INSPECT__INIT;
    inspect.name = name;
    inspect.offset = offset;
    Baton__Request message = BATON__REQUEST__INIT;
    message.body_case = BATON__REQUEST__BODY_INSPECT;
    message.inspect = &inspect;
    exchange_ask(self, &message, next);
}
