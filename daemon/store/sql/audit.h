/* Holds each real account against its journal and its open holds, in one snapshot. Blocks. */
#pragma once

#include <baton.pb-c.h>

#include "common/database.h"

/* Once for each account, in id order. `mismatch` is NULL if all agrees, and lasts until this
 * returns. */
typedef void audit_callback(void *context, const Baton__Mismatch *mismatch);

db_status store_audit(db *connection, const text_list *permitted, audit_callback *on_account,
                      void *context) MUST_CHECK;

typedef void faulty_job_callback(void *context, const Baton__FaultyJob *found);

/* The multis and refunds on real accounts that are not whole, and the jobs whose refunds pass them
 * or differ from what is noted of them. */
db_status store_audit_jobs(db *connection, const text_list *permitted, faulty_job_callback *on_job,
                           void *context) MUST_CHECK;
