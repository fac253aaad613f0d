/* A look at one lock, as a step of a route. */
#pragma once

#include "daemon/server/http/api/exchange.h"

void inspect_then(exchange *self, ProtobufCBinaryData name, uint32_t offset, exchange_step *next);
