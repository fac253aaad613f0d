/* Holds each real account against its journal and its open holds, in one snapshot. Blocks. */
#pragma once

#include <baton.pb-c.h>

#include "common/database.h"

/* Once for each account, in id order. `mismatch` is NULL if all agrees, and lasts until this
 * returns. */
typedef void audit_callback(void *context, const Baton__Mismatch *mismatch);

db_status store_audit(db *connection, const text_list *permitted, audit_callback *on_account,
                      void *context) MUST_CHECK;
