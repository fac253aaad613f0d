/* A lock's holders and waiters, as JSON and as rows of a table. */
#pragma once

#include "client/cli/kit/output.h"
#include "client/lib/inspect.h"
#include "proto/json/locks.h"

/* The headings and alignment of the cells that party_to_cells adds. */
#define PARTY_HEADINGS "MODE|HOST|PID|FOR|TOKEN|LABEL"
#define PARTY_ALIGNMENT "llrrrw"
void party_to_cells(text_table *table, const Baton__Party *party);

/* An inspect_callback that fills in an empty `failure` with what keeps a caller from the lock, as
 * in "is held by ...". */
void lock_obstacle(void *context, const Baton__LockState *page, uint64_t recovery_ms);

/* The document of `lock show`, gathered page by page. */
typedef struct {
    json_object *document;
    text_table holders;
    text_table waiters;
    uint64_t recovery_ms;
} lock_view;

lock_view lock_view_start(const char *name);
/* An inspect_callback. */
void lock_view_add(void *view, const Baton__LockState *page, uint64_t recovery_ms);
/* Prints the view and frees it. */
void lock_view_print(lock_view *self, bool json);
void lock_view_free(lock_view *self);
