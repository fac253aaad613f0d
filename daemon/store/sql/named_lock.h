/* Locks that belong to a connection, and outlast its transactions. These block. */
#pragma once

#include "common/database.h"

typedef struct {
    const char *database;
    const char *kind;
    const char *name;
} named_lock_id;

/* Behind a pooler it is never won. */
db_status store_take_named_lock(db *connection, named_lock_id which, int wait_s,
                                bool *won) MUST_CHECK;
db_status store_release_named_lock(db *connection, named_lock_id which) MUST_CHECK;
