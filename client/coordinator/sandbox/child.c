#include "client/coordinator/sandbox/child.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/coordinator/base/interrupt.h"
#include "common/buffer.h"
#include "common/clock.h"
#include "common/exit_code.h"
#include "common/memory.h"

enum { START_PATIENCE_S = 90, STOP_PATIENCE_MS = 10000, POLL_MS = 5, QUOTED_BYTES = 560 };

char *child_own_folder(void)
{
    char *path = realpath("/proc/self/exe", NULL);
    char *slash = path ? strrchr(path, '/') : NULL;
    if (slash)
        *slash = '\0';
    return path;
}

static char *find_in(const char *folders, const char *name)
{
    for (const char *at = folders; *at; at += strspn(at, ":")) {
        int length = (int)strcspn(at, ":");
        char *path = xprintf("%.*s/%s", length, at, name);
        if (*at == '/' && access(path, X_OK) == 0)
            return path;
        free(path);
        at += length;
    }
    return NULL;
}

char *child_find_program(const char *const *names)
{
    char *own = child_own_folder();
    const char *path = getenv("PATH");
    char *folders = xprintf("%s:%s:/usr/bin:/usr/local/sbin:/usr/sbin:/usr/libexec", own ? own : "",
                            path ? path : "");
    char *found = NULL;
    for (; *names && !found; names++)
        found = find_in(folders, *names);
    free(folders);
    free(own);
    return found;
}

void child_add_argument(child *self, const char *format, ...)
{
    buffer word = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&word, format, arguments);
    va_end(arguments);
    text_list_add(&self->arguments, buffer_text(&word));
    buffer_free(&word);
}

static _Noreturn void give_up(const char *words)
{
    ssize_t written = write(STDERR_FILENO, words, strlen(words));
    (void)written;
    _exit(EXIT_CANNOT_EXECUTE);
}

static bool change_user(child_user user)
{
    return chdir("/") == 0 && setgroups(0, NULL) == 0 && setgid(user.group) == 0 &&
           setuid(user.id) == 0;
}

/* Other threads may hold locks at the fork, so this makes system calls only. */
static _Noreturn void become(const child *self, char **arguments, const char *folder, int log,
                             pid_t parent)
{
    setsid(); /* out of the terminal's reach: Ctrl-C is for the coordinator to handle */
    int nothing = open("/dev/null", O_RDONLY | O_CLOEXEC);
    if (chdir(folder) != 0 || dup2(nothing, STDIN_FILENO) < 0 || dup2(log, STDOUT_FILENO) < 0 ||
        dup2(log, STDERR_FILENO) < 0)
        _exit(EXIT_CANNOT_EXECUTE);
    if (self->user.id && !change_user(self->user))
        give_up("it must run as another user than root, and the change of user was refused");
    for (size_t i = 0; i < COUNT_OF(self->inherited); i++) {
        if (self->inherited[i])
            fcntl(self->inherited[i], F_SETFD, 0);
    }
    if (self->stop_signal)
        signal(self->stop_signal, SIG_DFL); /* a shell's background job ignores SIGQUIT */
    /* Only now, because a change of user cancels it. */
    prctl(PR_SET_PDEATHSIG, self->stop_signal ? self->stop_signal : SIGKILL);
    if (getppid() == parent)
        execv(arguments[0], arguments);
    give_up(self->user.id ? "it must run as another user than root, who cannot execute it there"
                          : "it cannot be executed");
}

static FILE *open_sessions(const char *folder, const char *mode)
{
    char *path = xprintf("%s/sessions", folder);
    FILE *file = fopen(path, mode);
    free(path);
    return file;
}

static void record_session(const char *folder, pid_t leader)
{
    FILE *file = open_sessions(folder, "ae");
    if (file) {
        fprintf(file, "%d\n", (int)leader);
        fclose(file);
    }
}

bool child_session_is_recorded(const char *folder, pid_t session)
{
    FILE *file = open_sessions(folder, "re");
    bool found = false;
    for (char line[32]; file && !found && fgets(line, sizeof line, file);)
        found = session > 0 && strtol(line, NULL, 10) == session;
    if (file)
        fclose(file);
    return found;
}

bool child_start(child *self, const char *folder, failure *why)
{
    int log = open(self->log_path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    if (log < 0)
        return fail(why, "cannot write %s: %s", self->log_path, strerror(errno));
    char **arguments = xcalloc(self->arguments.count + 1, sizeof *arguments);
    memcpy(arguments, self->arguments.items, self->arguments.count * sizeof *arguments);
    pid_t parent = getpid();
    pid_t pid = fork();
    if (pid == 0)
        become(self, arguments, folder, log, parent);
    bool started = pid > 0 || fail(why, "cannot start %s: %s", arguments[0], strerror(errno));
    self->pid = MAX(pid, 0);
    if (started)
        record_session(folder, pid);
    free(arguments);
    close(log);
    return started;
}

static bool child_is_running(child *self)
{
    if (self->pid && waitpid(self->pid, &self->status, WNOHANG) != 0)
        self->pid = 0;
    return self->pid != 0;
}

/* MariaDB logs many notes after its reason for giving up, so the first error is preferred. */
static bool fail_with_log(const child *self, const char *what, failure *why)
{
    char log[16384] = "";
    FILE *file = fopen(self->log_path, "re");
    if (file) {
        if (fseek(file, 1 - (long)sizeof log, SEEK_END) != 0)
            rewind(file);
        log[fread(log, 1, sizeof log - 1, file)] = '\0';
        fclose(file);
    }
    size_t length = strlen(log);
    while (length > 0 && log[length - 1] == '\n')
        log[--length] = '\0';
    const char *quote = strstr(log, "[ERROR]");
    if (!quote)
        quote = log + (length > QUOTED_BYTES ? length - QUOTED_BYTES : 0);
    for (char *end = log; (end = strchr(end, '\n'));)
        *end = ' '; /* a message is one line */
    return fail(why, "%s %s. Its log says: %.*s", self->arguments.items[0], what, QUOTED_BYTES,
                *quote ? quote : "(nothing)");
}

bool child_await(child *self, bool (*is_ready)(const void *context), const void *context,
                 failure *why)
{
    int64_t deadline_ms = clock_now_ms() + START_PATIENCE_S * 1000;
    while (child_is_running(self)) {
        if (is_ready && is_ready(context))
            return true;
        if (clock_now_ms() > deadline_ms)
            return fail_with_log(self, "did not get ready in time", why);
        if (!interrupt_sleep_ms(POLL_MS, why))
            return false;
    }
    return (!is_ready && self->status == 0) || fail_with_log(self, "failed to start", why);
}

void child_signal(const child *self, int number)
{
    if (self->pid)
        kill(self->pid, number);
}

void child_pause(child *self)
{
    child_signal(self, SIGSTOP);
    if (self->pid &&
        (waitpid(self->pid, &self->status, WUNTRACED) < 0 || !WIFSTOPPED(self->status)))
        self->pid = 0;
}

static void await_end(child *self, int64_t patience_ms)
{
    int64_t deadline_ms = clock_now_ms() + patience_ms;
    while (clock_now_ms() < deadline_ms && child_is_running(self))
        clock_sleep_us(POLL_MS * 1000);
}

void child_end(child *self, int64_t grace_ms)
{
    await_end(self, grace_ms);
    if (self->stop_signal) {
        child_signal(self, self->stop_signal);
        await_end(self, STOP_PATIENCE_MS);
    }
    if (!self->pid)
        return;
    kill(-self->pid, SIGKILL); /* an installer script has children */
    kill(self->pid, SIGKILL);  /* and a new child may not have its own group yet */
    waitpid(self->pid, &self->status, 0);
    self->pid = 0;
}

void child_free(child *self)
{
    child_end(self, 0);
    text_list_free(&self->arguments);
    free(self->log_path);
    *self = (child){0};
}
