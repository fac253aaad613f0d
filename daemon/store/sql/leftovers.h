/* Sessions that the daemon has given up, and the server has not. For any thread.
 *
 * A commit that waits for a disk or a replica keeps its session after the socket is closed. If each
 * were replaced at once they would use up the server's connections, the replica's too. */
#pragma once

#include "common/database.h"

typedef struct leftovers leftovers;

leftovers *leftovers_new(size_t most);
void leftovers_free(leftovers *self);

void leftovers_add(leftovers *self, const db *broken);
/* Asks the server of a new connection whether fewer than `most` are still committing. Blocks. */
bool leftovers_leave_room(leftovers *self, db *connection, failure *why) MUST_CHECK;
