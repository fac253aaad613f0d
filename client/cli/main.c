/* baton: the table of verbs. */
#include "client/cli/ledger/verbs.h"
#include "client/cli/verbs.h"

int main(int argc, char **argv)
{
    static const verb *const verbs[] = {
        &verb_status,    &verb_run,        &verb_cron,       &verb_runs,   &verb_lock_list,
        &verb_lock_show, &verb_lock_watch, &verb_lock_break, LEDGER_VERBS, &verb_sandbox,
        &verb_compare,   &verb_anomalies,  &verb_advise,     &verb_bench,  NULL,
    };
    return verbs_main(verbs, argc, argv);
}
