/* The processes below this one, found through /proc. The caller is a child subreaper, so no
 * descendant can slip away by losing its parent, or by starting a session of its own. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* The processes that a run adds around its command. */
#define GUARD_NAME "lock-guard"
#define WITNESS_NAME "lock-witness"
#define COPIER_NAME "lock-output"

/* Some processes, for a message: their programs and pids, never their arguments. */
typedef struct {
    size_t count;
    pid_t first;
    char text[192];
} process_roll;

process_roll process_roll_of(pid_t pid);
bool process_is_ancestor(pid_t pid);
/* An ancestor other than a shell, such as systemd or the guard of an enclosing run. */
bool process_is_supervisor(pid_t pid);

/* Those that have had a signal. */
typedef struct {
    enum { REACHED_NONE, REACHED_GROUP, REACHED_ALL } extent;
    pid_t group; /* 0 is one too: its leader is outside this container */
} signal_reach;

bool signal_has_reached(signal_reach reach, pid_t pid);

/* Those that a signal passes over. */
typedef struct {
    pid_t helpers[2];
    signal_reach told;
} spared_processes;

typedef struct {
    process_roll reached;
    process_roll refused; /* they may not be signalled, as under sudo */
} signal_result;

signal_result descendants_signal(int signal, spared_processes spared);

/* Sends KILL again and again, with growing pauses, since descendants may fork meanwhile. */
typedef struct {
    int64_t began_ms; /* 0: not yet */
    int pause_ms;     /* before the next round */
    process_roll killed;
    process_roll survivors; /* they may not be signalled, or have outlasted KILL by a second */
} descendants_sweep;

void descendants_kill_round(descendants_sweep *self, spared_processes spared);

/* As fork, but the child is killed with the caller, and only waitpid with __WALL sees it. So a
 * plain waitpid still tells when the last other descendant has gone. The child may make system
 * calls and nothing else. */
pid_t descendants_fork_helper(const char *name);
/* Kills and reaps it. Accepts 0 and -1. */
void descendants_end_helper(pid_t pid);
