/* baton sandbox: a private cluster around a command or a shell. */
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/cli/kit/output.h"
#include "client/coordinator/base/store.h"
#include "client/coordinator/cluster/target.h"
#include "client/coordinator/sandbox/postgres.h"
#include "client/coordinator/verbs/verbs.h"
#include "common/duration.h"
#include "common/memory.h"

static void export_variables(const sandbox *box)
{
    setenv("BATON_SERVERS", box->servers, 1);
    setenv("BATON_API", box->api_urls, 1);
    setenv("BATON_SANDBOX", box->home.path, 1);
    setenv(SANDBOX_CONFIG_VARIABLE, box->config_path, 1);
    /* The user's own credentials and TLS settings are for another cluster. */
    setenv("BATON_CONFIG", box->client_path, 1);
    unsetenv("BATON_TOKEN");
    unsetenv("BATON_TOKEN_FILE");
    unsetenv("BATON_TLS");
    unsetenv("BATON_TLS_CA");
    char *own = child_own_folder();
    const char *path = getenv("PATH");
    char *longer = xprintf("%s:%s", own ? own : "/usr/bin", path ? path : "/usr/bin:/bin");
    setenv("PATH", longer, 1);
    free(longer);
    free(own);
}

static _Noreturn void become(char **command, const sigset_t *mask)
{
    prctl(PR_SET_PDEATHSIG, SIGHUP);
    signal(SIGPIPE, SIG_DFL);
    sigprocmask(SIG_SETMASK, mask, NULL);
    execvp(command[0], command);
    int cause = errno;
    complain("cannot run '%s': %s", command[0], strerror(cause));
    _exit(cause == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_EXECUTE);
}

/* The command decides what a signal means, and the sandbox lasts until it has ended. What a
 * terminal sends reaches the command directly; what a process sends to us is passed on. */
static int wait_for(pid_t command, bool is_shell, const sigset_t *watched)
{
    int status = 0;
    while (waitpid(command, &status, WNOHANG) == 0) {
        siginfo_t sender;
        int number = sigwaitinfo(watched, &sender);
        if (number == SIGTERM && is_shell)
            kill(command, SIGHUP); /* an interactive shell ignores SIGTERM */
        else if (number == SIGHUP || (number > 0 && number != SIGCHLD && sender.si_code <= 0))
            kill(command, number);
    }
    return WIFSIGNALED(status) ? EXIT_SIGNAL_BASE + WTERMSIG(status) : WEXITSTATUS(status);
}

static int run_command(const invocation *call)
{
    static const int numbers[] = {SIGCHLD, SIGINT, SIGQUIT, SIGTERM, SIGHUP};
    char *shell = getenv("SHELL");
    char *shell_command[] = {shell && *shell ? shell : "/bin/sh", NULL};
    sigset_t watched;
    sigset_t before;
    sigemptyset(&watched);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        sigaddset(&watched, numbers[i]);
    sigprocmask(SIG_BLOCK, &watched, &before);
    pid_t command = fork();
    if (command == 0)
        become(call->command ? call->command : shell_command, &before);
    if (command < 0)
        return invocation_fail(call, EXIT_SYSTEM, "cannot start a process: %s", strerror(errno));
    return wait_for(command, !call->command, &watched);
}

static void greet(const sandbox *box, const sandbox_options *wanted)
{
    fprintf(stderr,
            "This shell has a sandbox: Redis, %s and %zu daemon%s, with a lease of %s.\n"
            "  Try:   baton status\n"
            "         baton account create alice --balance 100 && baton deduct alice 30\n"
            "         baton compare\n"
            "  SQL:   %s\n"
            "  API:   %s (BATON_API, and the status page)\n"
            "  Logs:  %s\n"
            "Leave the shell to stop the servers and remove their data.\n",
            store_product(wanted->store), box->node_count, box->node_count == 1 ? "" : "s",
            duration_format(wanted->ttl_ms).text,
            wanted->store == SQL_POSTGRES ? "psql"
                                          : "mariadb --defaults-file=\"$BATON_SANDBOX/my.cnf\"",
            box->api_urls, box->home.path);
}

static int run_in_sandbox(invocation *call, sandbox_options *wanted)
{
    if (wanted->ttl_ms < 100 || wanted->ttl_ms > 86400000)
        return invocation_usage_error(call, "--ttl must be from 100ms to 1d");
    failure why;
    if (!target_choose_store(wanted, &why))
        return invocation_usage_error(call, "%s", why.text);
    sandbox *box = sandbox_start(wanted, &why);
    if (!box)
        return target_fail(call, &why);
    export_variables(box);
    if (wanted->store == SQL_POSTGRES)
        postgres_export_login(box);
    if (!call->command)
        greet(box, wanted);
    int exit_code = run_command(call);
    sandbox_stop(box);
    return exit_code;
}

static int run(invocation *call)
{
    sandbox_options wanted = {.nodes = 3, .ttl_ms = SANDBOX_TTL_MS};
    const option options[] = {
        {"nodes", 0, OPTION_NUMBER, &wanted.nodes, "N", "how many daemons (3)", 1,
         SANDBOX_MOST_NODES},
        {"ttl", 0, OPTION_DURATION, &wanted.ttl_ms, "D", "their lease.ttl (3s)", 0, 0},
        TARGET_STORE_OPTIONS(&wanted),
        {0},
    };
    int exit_code =
        invocation_parse(call, options) ? run_in_sandbox(call, &wanted) : call->exit_code;
    text_list_free(&wanted.mysql_options);
    text_list_free(&wanted.postgres_options);
    return exit_code;
}

const verb sandbox_verb = {
    .name = "sandbox",
    .usage = "[-- COMMAND...]",
    .summary = "Run a command or a shell with a private Redis, database and daemons.",
    .example = "baton sandbox -- baton status\n"
               "baton sandbox --store postgres -- psql",
    .run = run,
    .takes_command = true,
};
