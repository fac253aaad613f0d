/* The ledger's verbs, for the table in main.c. */
#pragma once

#include "client/cli/kit/verb.h"

extern const verb verb_account_create;
extern const verb verb_account_remove;
extern const verb verb_account_show;
extern const verb verb_account_history;
extern const verb verb_account_holds;
extern const verb verb_account_list;
extern const verb verb_deduct;
extern const verb verb_credit;
extern const verb verb_transfer;
extern const verb verb_hold;
extern const verb verb_capture;
extern const verb verb_void;
extern const verb verb_multi;
extern const verb verb_refund;
extern const verb verb_lookup;
extern const verb verb_submit;
extern const verb verb_job_show;
extern const verb verb_job_wait;
extern const verb verb_job_cancel;
extern const verb verb_job_list;
extern const verb verb_audit;
