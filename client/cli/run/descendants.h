/* The processes below this one, found through /proc. The caller is a child subreaper, so no
 * descendant can slip away by losing its parent, or by starting a session of its own. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

void descendants_signal(int signal);
/* Returns once all are dead and reaped. One that may not be signalled is waited for. */
void descendants_kill(void);
bool process_is_ancestor(pid_t pid);
