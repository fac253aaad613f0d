/* What is asked of every Redis server that keeps locks, or may come to. */
#pragma once

#include "daemon/doctor/visit.h"

/* NULL, with the cause, if it does not answer. Its INFO goes to `info`. */
talk *redis_server_reach(const visit *self, address to, text_list *info, failure *why);
/* Its version, memory, certificate and ACL. Closes `server`, which the last of these spoils. */
void redis_server_judge(visit *self, talk *server, const char *name, const char *info);
/* The same, on a connection of its own. */
void redis_server_judge_apart(visit *self, address to, const char *name, const char *info);
/* Whether it would write a key that starts with `own_prefix`. Writes none. */
void redis_server_judge_writes(visit *self, talk *server, const char *name, const char *own_prefix);
/* A danger for one that cannot be used at all. `info` is "" if it gave none. */
void redis_server_refuse(visit *self, const char *name, const char *info, const char *why);
void redis_server_refuse_replica(visit *self, const char *name, const char *why);
