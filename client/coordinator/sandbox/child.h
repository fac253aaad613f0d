/* A server process that cannot outlive the coordinator. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "common/config/table.h"

typedef struct {
    uid_t id; /* 0: the coordinator's own */
    gid_t group;
} child_user;

typedef struct {
    pid_t pid; /* 0 unless it runs */
    int status;
    text_list arguments;
    char *log_path;
    child_user user;
    int inherited[2]; /* descriptors that stay open in it; 0 for none */
    int stop_signal;  /* for one that must tidy up: sent before SIGKILL, and at our death; or 0 */
} child;

/* The path of the first of `names` (ended by NULL) that is beside this program, on PATH or in an
 * sbin folder; or NULL. The caller frees it. */
char *child_find_program(const char *const *names);
/* The folder of this program, or NULL. The caller frees it. */
char *child_own_folder(void);

void child_add_argument(child *self, const char *format, ...) PRINTF_LIKE(2, 3);

/* Runs `arguments` in `folder`, also a second time. Call it on the main thread: the kernel kills
 * the child when the thread that forked it ends. */
bool child_start(child *self, const char *folder, failure *why) MUST_CHECK;

/* Whether child_start ever made this session for `folder`, in whichever coordinator. */
bool child_session_is_recorded(const char *folder, pid_t session);

/* Polls `is_ready`; with NULL, waits for exit status 0. A failure quotes the end of the log. */
bool child_await(child *self, bool (*is_ready)(const void *context), const void *context,
                 failure *why) MUST_CHECK;

/* SIGSTOP. Returns once the process has stopped. */
void child_pause(child *self);
void child_signal(const child *self, int number);
/* Its stop_signal or SIGKILL, after `grace_ms` in which it may end by itself. */
void child_end(child *self, int64_t grace_ms);
void child_free(child *self);
