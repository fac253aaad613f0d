/* The routes of accounts and their journal. */
#pragma once

#include "daemon/server/http/api/exchange.h"

void route_create_account(exchange *self);
void route_remove_account(exchange *self);
void route_accounts(exchange *self);
void route_history(exchange *self);
void route_holds(exchange *self);
void route_audit(exchange *self);
