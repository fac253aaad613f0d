/* The `holding` of an acquire: from handles to what a native client would send. No I/O. */
#pragma once

#include "daemon/server/http/api/members.h"
#include "daemon/server/http/api/routes/handle.h"
#include "proto/holding.h"

typedef struct {
    Baton__Handle *handles[HOLDING_MAX_LEASES];
    holding_list list; /* its names are in the handles */
} held_handles;

/* NULL if one of the texts is not a handle. */
held_handles *held_read(const name_list *texts, failure *why);
/* Accepts NULL. */
void held_free(held_handles *self);
