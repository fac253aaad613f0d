/* baton run: flock(1) for a fleet. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/lock/view.h"
#include "client/cli/run/label.h"
#include "client/cli/run/nesting.h"
#include "client/cli/run/supervise.h"
#include "client/cli/verbs.h"
#include "client/lib/call.h"
#include "client/lib/lock.h"
#include "common/clock.h"
#include "common/name.h"

enum { MODE_NOT_GIVEN = -1 };

typedef struct {
    supervision supervision;
    int64_t mode;
    int64_t permits;
    int64_t wait_ms;
    int64_t conflict_code;
    bool no_wait, verbose, unlock, no_fork, version;
    text_list also;
    const char *label;
    const char *value;

    text_list missing; /* the names that no enclosing run holds */
    uint64_t token;    /* of the first name */
} run_plan;

static baton_status find_missing(run_plan *plan, invocation *call, const baton_lock_options *wanted)
{
    for (size_t i = 0; i <= plan->also.count; i++) {
        const char *name = i == 0 ? call->words[0] : plan->also.items[i - 1];
        enclosing_hold outer;
        baton_status status = nesting_find(call->client, name, wanted, plan->wait_ms, &outer);
        if (status != BATON_OK)
            return status;
        if (outer.token && !outer.covers && plan->wait_ms == BATON_FOREVER)
            return call_error(
                BATON_INVALID,
                "an enclosing run holds '%s' in another mode, so this one would wait for ever",
                name);
        if (!outer.covers)
            text_list_add(&plan->missing, name);
        else if (i == 0)
            plan->token = outer.token;
    }
    return BATON_OK;
}

static int report_conflict(const run_plan *plan, const invocation *call, baton_status status)
{
    if (call->json || status == BATON_DEADLOCK)
        invocation_refused(call, status);
    else if (plan->verbose)
        complain(status == BATON_BUSY ? "failed to get lock" : "timeout while waiting to get lock");
    for (size_t i = 0; plan->verbose && i < plan->missing.count; i++) {
        failure obstacle = {""};
        if (inspect_lock(call->client, plan->missing.items[i], lock_obstacle, &obstacle) ==
                BATON_OK &&
            *obstacle.text)
            complain("'%s' %s", plan->missing.items[i], obstacle.text);
    }
    return (int)plan->conflict_code;
}

/* The daemon's TTL is learnt first, so that a grace that it cannot cover is refused before any
 * wait. */
static baton_status acquire(const run_plan *plan, baton_client *client, baton_lock_options *options,
                            baton_lock **lock)
{
    const supervision *child = &plan->supervision;
    int64_t wait_ms = plan->wait_ms;
    baton_status status = BATON_OK;
    if (supervision_needs_default_ttl(child)) {
        int64_t began_ms = clock_now_ms();
        status = client_greet(client, wait_ms);
        wait_ms = wait_ms > 0 ? MAX(wait_ms - (clock_now_ms() - began_ms), 1) : wait_ms;
    }
    options->ttl_ms = supervision_ttl_ms(child, client_default_ttl_ms(client));
    if (status == BATON_OK)
        status = supervision_check_grace(child, client_default_ttl_ms(client));
    if (status == BATON_OK) {
        enclosing_leases *held = nesting_leases();
        status = lock_acquire_holding(client, plan->missing.items[0], wait_ms, options, &held->list,
                                      lock);
        free(held);
    }
    return status == BATON_OK ? supervision_check_grace(child, lock_ttl_ms(*lock)) : status;
}

static int lock_and_run(run_plan *plan, invocation *call)
{
    supervision *child = &plan->supervision;
    const char *program = child->plan.command[0];
    baton_lock_options options = {.size = sizeof options};
    options.mode = plan->permits                ? BATON_SEMAPHORE
                   : plan->mode == BATON_SHARED ? BATON_SHARED
                                                : BATON_EXCLUSIVE;
    options.permits = (uint32_t)plan->permits;
    char label[NAME_SIZE]; /* the program only: its arguments may be secret */
    if (child->shell_command)
        label_shell_text(child->shell_command, label);
    else
        name_printable(label, sizeof label, program, strlen(program));
    options.label = plan->label ? plan->label : label;
    options.value = plan->value;

    int64_t began_us = clock_now_us();
    baton_lock *lock = NULL;
    baton_status status = find_missing(plan, call, &options);
    const char *first = plan->missing.count > 0 ? plan->missing.items[0] : NULL;
    if (status == BATON_OK && first) {
        options.also = (const char *const *)plan->missing.items + 1;
        options.also_count = plan->missing.count - 1;
        status = acquire(plan, call->client, &options, &lock);
    }
    if (status == BATON_BUSY || status == BATON_TIMEOUT || status == BATON_DEADLOCK)
        return report_conflict(plan, call, status);
    if (status != BATON_OK)
        return invocation_refused(call, status);
    if (plan->verbose) {
        int64_t took_us = clock_now_us() - began_us;
        say("baton: getting lock took %" PRId64 ".%06" PRId64 " seconds", took_us / 1000000,
            took_us % 1000000);
        say("baton: executing %s", program);
    }
    buffer held = nesting_describe(child->guard.pid, lock, first, &options);
    run_ending ending =
        supervision_run(child, lock, call->words[0],
                        plan->token ? plan->token : baton_lock_token(lock), buffer_text(&held));
    buffer_free(&held);
    return supervision_release(lock, call->words[0], &ending);
}

static int carry_out(run_plan *plan, invocation *call)
{
    if (plan->version) {
        printf("baton %s\n", baton_version());
        return EXIT_DONE;
    }
    if (plan->unlock)
        return invocation_usage_error(call,
                                      "-u has nothing to unlock: a lock ends with its command. To "
                                      "take one from another process, use 'baton lock break NAME'");
    if (plan->no_fork)
        return invocation_usage_error(call, "-F cannot work: baton must stay, to renew the lock "
                                            "and to stop the command if it is lost");
    if (call->word_count == 0)
        return invocation_usage_error(call, "no lock name is given");
    bool is_exclusive_anyway = plan->permits == 1 && plan->mode == BATON_EXCLUSIVE;
    if (plan->permits && plan->mode != MODE_NOT_GIVEN && !is_exclusive_anyway)
        return invocation_usage_error(call, "--permits and %s cannot go together",
                                      plan->mode == BATON_SHARED ? "-s" : "-x");
    if (plan->no_wait)
        plan->wait_ms = 0;
    if (!supervision_prepare(&plan->supervision, call))
        return call->exit_code;
    int exit_code = lock_and_run(plan, call);
    supervision_finish(&plan->supervision, call);
    return exit_code;
}

static int run(invocation *call)
{
    run_plan plan = {.supervision = SUPERVISION_START,
                     .mode = MODE_NOT_GIVEN,
                     .wait_ms = BATON_FOREVER,
                     .conflict_code = EXIT_REFUSED};
    bool ignored = false;
    const option options[] = {
        {"shared", 's', OPTION_CHOICE, &plan.mode, NULL, "take a shared lock", BATON_SHARED, 0},
        {"exclusive", 'x', OPTION_CHOICE, &plan.mode, NULL,
         "take an exclusive lock (the default; also -e)", BATON_EXCLUSIVE, 0},
        {"exclusive", 'e', OPTION_CHOICE, &plan.mode, NULL, NULL, BATON_EXCLUSIVE, 0},
        {"permits", 0, OPTION_NUMBER, &plan.permits, "N", "take one of a semaphore's N permits", 1,
         1000000},
        {"also", 0, OPTION_LIST, &plan.also, "NAME", "take NAME too, all or nothing (repeatable)",
         0, 0},
        {"nonblock", 'n', OPTION_FLAG, &plan.no_wait, NULL, "fail rather than wait", 0, 0},
        {"nonblocking", 0, OPTION_FLAG, &plan.no_wait, NULL, NULL, 0, 0},
        {"nb", 0, OPTION_FLAG, &plan.no_wait, NULL, NULL, 0, 0},
        {"timeout", 'w', OPTION_DURATION, &plan.wait_ms, "D", "wait for at most D (also --wait)", 0,
         0},
        {"wait", 0, OPTION_DURATION, &plan.wait_ms, "D", NULL, 0, 0},
        {"conflict-exit-code", 'E', OPTION_NUMBER, &plan.conflict_code, "N",
         "exit with N, not 1, if the lock is not won", 0, 255},
        SUPERVISION_OPTIONS(&plan.supervision),
        {"label", 0, OPTION_TEXT, &plan.label, "TEXT", "shown to operators (the command's name)", 0,
         0},
        {"value", 0, OPTION_TEXT, &plan.value, "TEXT",
         "for others to read and watch, such as a leader's address", 0, 0},
        {"verbose", 0, OPTION_FLAG, &plan.verbose, NULL,
         "say how long the wait took, or who has the lock", 0, 0},
        {"close", 'o', OPTION_FLAG, &ignored, NULL, NULL, 0,
         0}, /* the command never has the lock's descriptor */
        {"unlock", 'u', OPTION_FLAG, &plan.unlock, NULL, NULL, 0, 0},
        {"no-fork", 'F', OPTION_FLAG, &plan.no_fork, NULL, NULL, 0, 0},
        {"version", 'V', OPTION_FLAG, &plan.version, NULL, NULL, 0, 0},
        {0},
    };
    int exit_code = invocation_parse(call, options) ? carry_out(&plan, call) : call->exit_code;
    text_list_free(&plan.missing);
    text_list_free(&plan.also);
    return exit_code;
}

const verb verb_run = {
    .name = "run",
    .usage = "NAME [--] COMMAND...",
    .summary = "Run a command under a lock, as flock(1) does on one host.",
    .example = "baton run --timeout 30s backup -- ./backup.sh",
    .run = run,
    .most_words = 1,
    .takes_command = true,
};
