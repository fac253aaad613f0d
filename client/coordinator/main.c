#include "client/coordinator/base/interrupt.h"
#include "client/coordinator/verbs/verbs.h"

int main(int argc, char **argv)
{
    static const verb *const verbs[] = {
        &sandbox_verb,      &compare_verb, &anomalies_verb, &advise_verb, &bench_lock_verb,
        &bench_deduct_verb, NULL,
    };
    interrupt_install();
    int exit_code = verbs_main(verbs, argc, argv);
    interrupt_deliver();
    return exit_code;
}
