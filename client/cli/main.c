/* baton: the table of verbs. */
#include "client/cli/ledger/verbs.h"
#include "client/cli/verbs.h"

int main(int argc, char **argv)
{
    static const verb_group groups[] = {
        {"Set up and check", {&verb_init, &verb_status, &verb_doctor}},
        {"Run a command on one host at a time", {&verb_run, &verb_cron, &verb_runs}},
        {"See and break locks",
         {&verb_lock_list, &verb_lock_show, &verb_lock_watch, &verb_lock_break}},
        {"Keep accounts",
         {&verb_account_create, &verb_account_show, &verb_account_list, &verb_account_history,
          &verb_account_holds, &verb_account_remove, &verb_audit}},
        {"Move money",
         {&verb_deduct, &verb_credit, &verb_transfer, &verb_multi, &verb_refund, &verb_hold,
          &verb_capture, &verb_void, &verb_lookup}},
        {"Apply a file of jobs",
         {&verb_submit, &verb_job_list, &verb_job_show, &verb_job_wait, &verb_job_cancel}},
        {"Try and measure",
         {&verb_sandbox, &verb_compare, &verb_anomalies, &verb_advise, &verb_bench}},
        {0},
    };
    return verbs_main(groups, argc, argv);
}
