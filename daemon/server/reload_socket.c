#include "daemon/server/reload_socket.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "common/exit_code.h"
#include "common/memory.h"
#include "daemon/observe/log.h"

/* The answer is one packet: one of these bytes, then text. During an upgrade the two ends are of
 * different releases, so this form must stay. */
enum { TAKEN = '+', REFUSED = '-' };
enum { ANSWER_WITHIN_S = 30 };

struct reload_socket {
    struct sockaddr_un where;
    struct event *acceptable;
    reload_action reload;
    void *context;
};

/* Named for the process, since the children of a service inherit its RUNTIME_DIRECTORY. */
static bool find_socket(pid_t pid, struct sockaddr_un *out)
{
    const char *folders = getenv("RUNTIME_DIRECTORY");
    *out = (struct sockaddr_un){.sun_family = AF_UNIX};
    return folders && *folders &&
           snprintf(out->sun_path, sizeof out->sun_path, "%.*s/reload-%d.sock",
                    (int)strcspn(folders, ":"), folders, (int)pid) < (int)sizeof out->sun_path;
}

static void on_acceptable(evutil_socket_t listening, short what, void *argument)
{
    (void)what;
    const reload_socket *self = argument;
    int fd = accept4(listening, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;
    failure verdict;
    char answer[1 + sizeof verdict.text];
    bool taken = self->reload(self->context, &verdict);
    snprintf(answer, sizeof answer, "%c%s", taken ? TAKEN : REFUSED, verdict.text);
    send(fd, answer, strlen(answer), MSG_NOSIGNAL);
    close(fd);
}

reload_socket *reload_socket_open(struct event_base *base, reload_action reload, void *context)
{
    struct sockaddr_un where;
    if (!find_socket(getpid(), &where))
        return NULL;
    unlink(where.sun_path);
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || bind(fd, (const struct sockaddr *)&where, sizeof where) != 0 ||
        chmod(where.sun_path, 0600) != 0 || listen(fd, SOMAXCONN) != 0) {
        log_event(LEVEL_WARNING, "no_reload_socket",
                  "cannot listen on %s: %s; a reload will give its verdict only in this log",
                  where.sun_path, strerror(errno));
        if (fd >= 0)
            close(fd);
        return NULL;
    }
    reload_socket *self = xcalloc(1, sizeof *self);
    *self = (reload_socket){where, event_new(base, fd, EV_READ | EV_PERSIST, on_acceptable, self),
                            reload, context};
    if (!self->acceptable || event_add(self->acceptable, NULL) != 0)
        out_of_memory();
    return self;
}

void reload_socket_close(reload_socket *self)
{
    if (!self)
        return;
    int fd = event_get_fd(self->acceptable);
    event_free(self->acceptable);
    unlink(self->where.sun_path);
    close(fd);
    free(self);
}

static int signal_instead(pid_t pid, failure *verdict)
{
    if (kill(pid, SIGHUP) != 0) {
        int error = errno;
        fail(verdict, "cannot signal process %d: %s", (int)pid, strerror(error));
        return error == EPERM ? EXIT_DENIED : EXIT_UNAVAILABLE;
    }
    fail(verdict,
         "process %d was sent SIGHUP, but gives no verdict: it is an older batond, or has no "
         "RUNTIME_DIRECTORY. Its log says 'reloaded' or 'reload_failed'. After an upgrade, "
         "restart it.",
         (int)pid);
    return EXIT_UNKNOWN;
}

static int read_verdict(int fd, pid_t pid, failure *verdict)
{
    char answer[1 + sizeof verdict->text] = "";
    if (recv(fd, answer, sizeof answer - 1, 0) <= 0) {
        fail(verdict, "process %d ended, or gave no verdict within %d s; see its log", (int)pid,
             ANSWER_WITHIN_S);
        return EXIT_UNKNOWN;
    }
    fail(verdict, "%s", answer + 1);
    return answer[0] == TAKEN ? EXIT_DONE : EXIT_BAD_CONFIG;
}

int reload_socket_ask(pid_t pid, failure *verdict)
{
    struct sockaddr_un where;
    if (!find_socket(pid, &where))
        return signal_instead(pid, verdict);
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (fd < 0) {
        fail(verdict, "cannot make a socket: %s", strerror(errno));
        return EXIT_SYSTEM;
    }
    const struct timeval patience = {.tv_sec = ANSWER_WITHIN_S};
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    int exit_code = EXIT_UNAVAILABLE;
    if (connect(fd, (const struct sockaddr *)&where, sizeof where) == 0) {
        exit_code = read_verdict(fd, pid, verdict);
    } else if (errno == ENOENT) {
        exit_code = signal_instead(pid, verdict);
    } else {
        exit_code = errno == EACCES ? EXIT_DENIED : EXIT_UNAVAILABLE;
        fail(verdict, "cannot reach the daemon at %s: %s", where.sun_path, strerror(errno));
    }
    close(fd);
    return exit_code;
}
