/* The log's record of one break: who asked for it, and whom it hit. */
#pragma once

#include "daemon/lock/core/edge/edge.h"

typedef struct break_record break_record;

break_record *break_record_new(const char *name, const char *asker);
/* A large group is broken in several steps. */
void break_record_add(break_record *self, const Baton__LockState *hit);
/* Writes the line, and frees the record. `is_unsure`: a step may have run without an answer. */
void break_record_end(break_record *self, const lock_edge *edge, bool is_unsure);
