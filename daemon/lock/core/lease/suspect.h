/* A waiter whose caller says that it holds leases. Only such a one can be the latest of a cycle, so
 * only these set off the search in deadlock/, once they have waited for a while. */
#pragma once

#include "daemon/lock/core/lease/state.h"

typedef struct {
    char id[LEASE_ID_SIZE];
    lock_claim claim;
    uint64_t token;
    uint64_t receipt; /* not checked until the search needs the lease */
} held_lease;

struct suspect {
    lease *waiter;
    wakeup timer;
    fair_item turn;    /* in the table's suspects */
    int64_t repeat_ms; /* when Redis is to be told again what it holds */
    int64_t ripe_ms;   /* until then it only tells, and is no victim */
    int64_t due_ms;    /* when it joined the table's suspects */
    bool was_searched;
    size_t name_count;
    size_t count;
    held_lease held[];
};

/* Gives NULL for a request that holds nothing, or does not wait. */
bool suspect_read(const Baton__Acquire *details, suspect **out, failure *why) MUST_CHECK;
/* Accepts NULL. */
void suspect_free(suspect *self);

/* Each time that Redis says that the waiter is queued. */
void suspect_note_queued(lease *waiter);
bool suspect_any_due(const lease_table *table);
/* The next one to search from, which comes again a little later. NULL if none is due.
 *
 * A request that is one turn of a wait may end before a backlog is worked off, so new requests
 * queue apart from the others. The caller shares its time between the two. */
suspect *suspect_take(lease_table *table, bool prefers_new);
