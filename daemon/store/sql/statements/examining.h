/* What the examinations of both databases have in common. */
#pragma once

#include "common/sql/db.h"
#include "daemon/store/sql/examine.h"

/* A row callback for a server's settings, into a text_list: a name, its value, and so on. */
void take_pair(void *pairs, const db_row *row);
/* "" if the server has no such thing. */
const char *value_of(const text_list *pairs, const char *name);
int64_t number_of(const text_list *pairs, const char *name);
bool has_value(const text_list *pairs, const char *name, const char *value);

/* The connection's last error has kept `what` from being examined. */
void note_unshown(const examination *self, const char *topic, const char *what);

/* How grave it is that a failover from this server would lose commits. */
finding_level level_of_lost_commits(const examination *self);
/* For a server that waits for no other. `follower` is its word for one. */
void examine_lone_commits(const examination *self, bool has_followers, const char *follower,
                          const char *cure);
void examine_room(const examination *self, int64_t most_connections, size_t daemons);
void examine_memory(const examination *self, int64_t journal_bytes, int64_t memory_bytes,
                    const char *to_raise);
