/* Counts the users of a client_share. */
#pragma once

#include "daemon/lock/core/lease/state.h"

client_share *share_new(const lease_table *table);
client_share *share_use(client_share *self);
void share_drop(client_share *self);
