/* baton cron: of the hosts that fire, one runs the command. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/cli/cron/cron_call.h"
#include "client/cli/cron/firing.h"
#include "client/cli/cron/recorder.h"
#include "client/cli/kit/output.h"
#include "client/cli/run/nesting.h"
#include "client/cli/verbs.h"
#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"

enum {
    /* Without -w: the gap, within these bounds. */
    LEAST_PATIENCE_MS = 5000,
    LEAST_STANDBY_PATIENCE_MS = 60000,
    LONGEST_PATIENCE_MS = 300000,
    END_PATIENCE_MS = 30000,
    LATE_END_PATIENCE_MS = 10000,
};

typedef struct {
    supervision supervision;
    firing_plan firing;
    recorder recorder;
    int64_t wait_ms; /* -1 unless given */
    bool keep_output;
    bool verbose;
} cron_plan;

static bool is_executable(const char *path)
{
    struct stat file;
    return stat(path, &file) == 0 && S_ISREG(file.st_mode) && access(path, X_OK) == 0;
}

static bool is_program(const char *word)
{
    if (strchr(word, '/'))
        return is_executable(word);
    bool found = false;
    for (const char *folders = getenv("PATH"); folders && *folders && !found;) {
        int size = (int)strcspn(folders, ":");
        char *path = xprintf("%.*s/%s", size, folders, word);
        found = is_executable(path);
        free(path);
        folders += size + (folders[size] != '\0');
    }
    return found;
}

/* `--` may also stand before a name, so only a program right after the only `--` gives it away. */
static bool lacks_name(const cron_plan *self, const invocation *call)
{
    const char *name = call->words[0];
    size_t at = 0;
    while (call->arguments[at] != name)
        at++;
    if (at == 0 || strcmp(call->arguments[at - 1], "--") != 0 || self->supervision.shell_command)
        return false;
    if (!call->command)
        return true;
    return call->command == &call->arguments[at + 1] &&
           strcmp(basename(name), basename(call->command[0])) != 0 &&
           (is_program(name) || call->command[0][0] == '-');
}

static void settle_times(cron_plan *self)
{
    firing_plan *firing = &self->firing;
    if (firing->min_gap_ms < 0)
        firing->min_gap_ms = cron_default_gap_ms(firing->every_ms);
    int64_t least_ms = firing->standby ? LEAST_STANDBY_PATIENCE_MS : LEAST_PATIENCE_MS;
    firing->patience_ms = self->wait_ms >= 0
                              ? self->wait_ms
                              : MIN(MAX(firing->min_gap_ms, least_ms), LONGEST_PATIENCE_MS);
    if (firing->forced)
        firing->min_gap_ms = 0;
}

static int report_no_run(const cron_plan *self, const invocation *call, baton_status status)
{
    const char *name = self->firing.name;
    if (status == BATON_SKIPPED && !self->firing.forced) {
        if (self->verbose)
            complain("%s: skipped: %s", name, baton_last_error());
        return EXIT_DONE;
    }
    call_error(status, "%s: the job was not run: %s", name, baton_last_error());
    return invocation_refused(call, status == BATON_SKIPPED ? BATON_BUSY : status);
}

/* These cost no run, and only the host that runs says them. */
static void warn_of_period(const firing_plan *firing, bool detailed)
{
    if (firing->every_ms > 0 && firing->min_gap_ms >= firing->every_ms)
        complain("%s: --min-gap %s is not shorter than --every %s, so firings will be skipped",
                 firing->name, duration_format(firing->min_gap_ms).text,
                 duration_format(firing->every_ms).text);
    if (firing->every_ms > 0 && !detailed)
        complain("%s: a daemon of 0.1.0 does not record --every; upgrade batond", firing->name);
}

static int fire(cron_plan *self, const invocation *call)
{
    const char *name = self->firing.name;
    firing_result won;
    baton_status status = firing_decide(&self->firing, &won);
    if (status != BATON_OK)
        return report_no_run(self, call, status);
    baton_lock *lock = won.lock;
    uint64_t token = baton_lock_token(lock);
    warn_of_period(&self->firing, won.detailed);
    if (self->verbose)
        complain("%s: running here, with token %" PRIu64, name, token);

    buffer held = nesting_describe(self->supervision.guard.pid, lock, name,
                                   &(baton_lock_options){.mode = BATON_EXCLUSIVE});
    recorder_start(&self->recorder, token, won.mysql_ahead_us);
    run_ending ending = supervision_run(&self->supervision, lock, name, token, buffer_text(&held));
    buffer_free(&held);
    bool was_safe = baton_lock_valid_ms(lock) > 0 && !ending.interrupted;
    recorder_end(&self->recorder, lock, &ending, MAX(self->firing.patience_ms, END_PATIENCE_MS),
                 self->wait_ms >= 0 ? self->wait_ms : LATE_END_PATIENCE_MS);
    int exit_code = was_safe && baton_lock_valid_ms(lock) == 0
                        ? ending.exit_code /* the lock ran out only after the command */
                        : supervision_release(lock, name, &ending);
    recorder_stop(&self->recorder);
    return exit_code;
}

static int carry_out(cron_plan *self, invocation *call)
{
    supervision *command = &self->supervision;
    command->plan.abandoned = recorder_rescue_output;
    command->plan.context = &self->recorder;
    self->recorder = (recorder){.call = call, .output = command->plan.output};
    if (!supervision_prepare(command, call))
        return call->exit_code;
    signal(SIGPIPE, SIG_IGN); /* a message that nobody reads must not cost the run */
    settle_times(self);
    self->firing.client = call->client;
    self->firing.name = call->words[0];
    self->firing.command = command;
    self->firing.talkative = self->verbose || isatty(STDERR_FILENO);
    int exit_code = fire(self, call);
    supervision_finish(command, call);
    return exit_code;
}

static int run(invocation *call)
{
    cron_plan self = {
        .supervision = SUPERVISION_START,
        .firing = {.fired_ms = clock_now_ms(), .min_gap_ms = -1, .every_ms = -1},
        .wait_ms = -1,
    };
    const option options[] = {
        {"min-gap", 0, OPTION_DURATION, &self.firing.min_gap_ms, "D",
         "skip if the last run fired less than D ago (30s)", 0, 0},
        {"every", 0, OPTION_DURATION, &self.firing.every_ms, "D",
         "record that the job should succeed every D; 0 removes that", 0, 0},
        {"wait", 'w', OPTION_DURATION, &self.wait_ms, "D",
         "keep trying through an outage for D (the gap, at most 5m)", 0, 0},
        {"timeout", 0, OPTION_DURATION, &self.wait_ms, "D", NULL, 0, 0},
        {"standby", 0, OPTION_FLAG, &self.firing.standby, NULL,
         "wait, and take over if the runner vanishes", 0, 0},
        {"force", 0, OPTION_FLAG, &self.firing.forced, NULL,
         "run inside the gap; exit 1 if the job is running", 0, 0},
        {"keep-output", 0, OPTION_FLAG, &self.keep_output, NULL,
         "store the last 64 KiB of output, for 'baton runs NAME --output'", 0, 0},
        SUPERVISION_OPTIONS(&self.supervision),
        {"verbose", 0, OPTION_FLAG, &self.verbose, NULL,
         "say whether this host runs the job, and why not", 0, 0},
        {0},
    };
    call->to_syslog = true;
    if (!invocation_parse(call, options))
        return call->exit_code;
    if (lacks_name(&self, call))
        return invocation_usage_error(call,
                                      "the job's name is missing: it goes before the --. If '%s' "
                                      "is the name, put a -- after it, and then the command",
                                      call->words[0]);
    self.supervision.plan.output = self.keep_output ? transcript_new(CRON_OUTPUT_BYTES) : NULL;
    int exit_code = carry_out(&self, call);
    transcript_free(self.supervision.plan.output);
    return exit_code;
}

const verb verb_cron = {
    .name = "cron",
    .usage = "NAME [--] COMMAND...",
    .summary = "Run a scheduled command on one host of the many that fire.",
    .example = "baton cron nightly --min-gap 20h -- ./backup.sh",
    .run = run,
    .least_words = 1,
    .most_words = 1,
    .takes_command = true,
};
