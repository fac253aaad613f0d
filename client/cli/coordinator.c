/* Hands the coordinator's verbs to baton-coordinator, so that baton itself needs no database
 * library. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "client/cli/sibling.h"
#include "client/cli/verbs.h"
#include "common/memory.h"

static int hand_over(invocation *call)
{
    static char program[] = "baton-coordinator";
    size_t count = 0;
    while (call->arguments[count])
        count++;
    char **arguments = xcalloc(count + 3, sizeof *arguments);
    arguments[0] = program;
    arguments[1] = (char *)call->verb->name;
    memcpy(arguments + 2, call->arguments, count * sizeof *arguments);

    char *path = sibling_path(program);
    execvp(path, arguments);
    int error = errno;
    free(path);
    free(arguments);
    return invocation_fail(call, EXIT_UNAVAILABLE, "'%s' needs %s, beside baton or on PATH: %s",
                           call->verb->name, program, strerror(error));
}

/* Their options and examples come from baton-coordinator, which also answers --help. */
const verb verb_sandbox = {.name = "sandbox",
                           .summary = "Run a command or a shell with private stores and daemons.",
                           .run = hand_over};
const verb verb_compare = {.name = "compare",
                           .summary =
                               "Show which locking strategies stay correct, and at what cost.",
                           .run = hand_over};
const verb verb_anomalies = {.name = "anomalies",
                             .summary = "Show which isolation anomalies a database allows.",
                             .run = hand_over};
const verb verb_advise = {.name = "advise",
                          .summary =
                              "Measure the safe strategies on a workload, and recommend one.",
                          .run = hand_over};
const verb verb_bench = {
    .name = "bench", .summary = "Measure locks or deductions.", .run = hand_over};
