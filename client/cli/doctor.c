/* baton doctor: has batond examine the stores, over the links that it would use, and shows that. */
#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/cli/kit/output.h"
#include "client/cli/kit/screen.h"
#include "client/cli/sibling.h"
#include "client/cli/verbs.h"
#include "common/memory.h"

typedef struct {
    int exit_code;
    json_object *report; /* NULL unless it printed one */
    failure complaint;   /* the first line of its standard error */
} verdict;

/* Returns an errno. */
static int run_batond(const char *config, int output, int errors, int *exit_code)
{
    char *path = sibling_path("batond");
    char *arguments[] = {path, "--doctor", "--config", (char *)config, NULL};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO);
    signal(SIGCHLD, SIG_DFL); /* or there would be no status to wait for */
    pid_t child = 0;
    int status = 0;
    int error = posix_spawnp(&child, path, &actions, NULL, arguments, environ);
    if (error == 0 && waitpid(child, &status, 0) < 0)
        error = errno;
    *exit_code = WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_SYSTEM;
    posix_spawn_file_actions_destroy(&actions);
    free(path);
    return error;
}

static bool consult(const char *config, verdict *out, failure *why)
{
    *out = (verdict){0};
    int output = memfd_create("report", MFD_CLOEXEC);
    int errors = output < 0 ? -1 : memfd_create("errors", MFD_CLOEXEC);
    int error = errors < 0 ? errno : run_batond(config, output, errors, &out->exit_code);
    if (error == 0 && lseek(output, 0, SEEK_SET) == 0)
        out->report = json_object_from_fd(output);
    if (error == 0 && pread(errors, out->complaint.text, sizeof out->complaint.text - 1, 0) > 0)
        out->complaint.text[strcspn(out->complaint.text, "\n")] = '\0';
    if (output >= 0)
        close(output);
    if (errors >= 0)
        close(errors);
    return error == 0 ||
           fail(why, "'doctor' needs batond, beside baton or on PATH: %s", strerror(error));
}

static const char *text_in(json_object *object, const char *key)
{
    const char *text = json_object_get_string(json_object_object_get(object, key));
    return text ? text : "";
}

static void show_finding(json_object *finding)
{
    const char *level = text_in(finding, "level");
    const char *colour = strcmp(level, "danger") == 0    ? "\033[1;31m"
                         : strcmp(level, "warning") == 0 ? "\033[1;33m"
                         : strcmp(level, "ok") == 0      ? "\033[32m"
                                                         : "\033[2m";
    bool is_coloured = output_wants_colour(stdout);
    char *lead =
        xprintf("%s%-8s%s", is_coloured ? colour : "", level, is_coloured ? "\033[0m" : "");
    char *line = xprintf("%s: %s", text_in(finding, "topic"), text_in(finding, "finding"));
    screen_print_wrapped(stdout, screen_width(stdout), lead, line);
    if (*text_in(finding, "cure"))
        screen_print_wrapped(stdout, screen_width(stdout), "        -> ", text_in(finding, "cure"));
    free(line);
    free(lead);
}

static void show(json_object *report)
{
    json_object *all = json_object_object_get(report, "findings");
    for (size_t i = 0; i < json_object_array_length(all); i++)
        show_finding(json_object_array_get_idx(all, i));
    int dangers = json_object_get_int(json_object_object_get(report, "dangers"));
    int warnings = json_object_get_int(json_object_object_get(report, "warnings"));
    putchar('\n');
    if (dangers == 0)
        say("Nothing that was found endangers a promise; %d warning%s.", warnings,
            warnings == 1 ? "" : "s");
    else
        say("%d danger%s and %d warning%s.", dangers, dangers == 1 ? "" : "s", warnings,
            warnings == 1 ? "" : "s");
}

static int explain(const invocation *call, const verdict *given)
{
    static const char lead[] = "batond: ";
    const char *cause = given->complaint.text;
    cause += strncmp(cause, lead, strlen(lead)) == 0 ? strlen(lead) : 0;
    if (given->exit_code != EXIT_BAD_CONFIG)
        return invocation_fail(call, EXIT_UNAVAILABLE, "batond gave no report (exit %d): %s",
                               given->exit_code, cause);
    return invocation_fail(call, EXIT_BAD_CONFIG, "%s%s", cause,
                           geteuid() != 0 && strstr(cause, "cannot read")
                               ? "; run this as root, on a daemon's host"
                               : "");
}

static int run(invocation *call)
{
    const char *config = "/etc/baton/batond.conf";
    const option options[] = {
        {"config", 0, OPTION_TEXT, &config, "FILE",
         "a daemon's settings (default /etc/baton/batond.conf)", 0, 0},
        {0},
    };
    if (!invocation_parse(call, options))
        return call->exit_code;
    if (call->servers_given)
        return invocation_usage_error(
            call, "'doctor' asks the stores that --config names, and no daemon");
    verdict given;
    failure why;
    if (!consult(config, &given, &why))
        return invocation_fail(call, EXIT_UNAVAILABLE, "%s", why.text);
    if (given.exit_code > EXIT_REFUSED ||
        !json_object_is_type(json_object_object_get(given.report, "findings"), json_type_array)) {
        json_object_put(given.report);
        return explain(call, &given);
    }
    if (call->json) {
        json_print(given.report);
    } else {
        show(given.report);
        json_object_put(given.report);
    }
    return given.exit_code;
}

const verb verb_doctor = {
    .name = "doctor",
    .usage = "",
    .summary = "Check the stores and settings for what endangers a promise.",
    .example = "baton doctor --config /etc/baton/batond.conf",
    .run = run,
};
