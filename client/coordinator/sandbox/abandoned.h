/* Sandboxes whose janitor died with their coordinator, as when a whole cgroup is killed or the host
 * loses power. */
#pragma once

/* Ends their servers and removes their folders: this user's only, under TMPDIR. */
void abandoned_sandboxes_remove(void);
