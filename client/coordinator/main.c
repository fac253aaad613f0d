#include "client/coordinator/base/interrupt.h"
#include "client/coordinator/verbs/verbs.h"

int main(int argc, char **argv)
{
    static const verb_group groups[] = {
        {"Try", {&sandbox_verb}},
        {"Choose a lock", {&compare_verb, &anomalies_verb, &advise_verb}},
        {"Measure", {&bench_lock_verb, &bench_deduct_verb}},
        {0},
    };
    interrupt_install();
    int exit_code = verbs_main(groups, argc, argv);
    interrupt_deliver();
    return exit_code;
}
