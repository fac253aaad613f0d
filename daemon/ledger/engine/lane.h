/* The bundles that wait for a batch and have the same accounts, and what has held them up. */
#pragma once

#include "daemon/ledger/engine/bundle.h"

typedef struct {
    const char *id;
    bool was_busy; /* a batch has found it locked, since the lane last got through */
} lane_account;

typedef struct lane {
    struct batcher *batcher;
    char *name;
    lane_account *accounts; /* in id order */
    size_t count;
    bundle *bundles; /* under the batcher's mutex */
    bool alone;      /* its bundles pause on purpose, so it shares no transaction */
    bool contended;  /* its last batch found it locked */
    bool stuck;
    unsigned failures;
    struct event *timer;      /* for the pause after a failure */
    struct lane *prev, *next; /* in `ready`, or with a batch */
    UT_hash_handle hh;
} lane;

/* The lane of `set`, a uthash table, that the bundle belongs in. `*is_new` if it was added. */
lane *lane_for(lane **set, const bundle *added, bool *is_new);
void lane_free(lane *self);

/* With `only_busy`, those that were busy; or all, if none was. */
void lane_add_accounts(const lane *self, book *to, bool only_busy);
bool lane_has_account(const lane *self, const book *state, account_state wanted);

/* Notes those of its accounts that the book has as ACCOUNT_BUSY. */
void lane_note_busy(lane *self, const book *state);
/* Notes those that were busy for the leader. */
void lane_follow(lane *self, const lane *leader);
void lane_forget_busy(lane *self);
/* Whether the two wait for the same: the lane needs all that was busy for the leader, and nothing
 * else was busy for it. So riding along costs it no wait that is not its own. */
bool lane_can_follow(const lane *self, const lane *leader);
