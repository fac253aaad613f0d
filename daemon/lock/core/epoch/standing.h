/* This daemon's standing in its cluster: it compares the marker with MySQL each second, and
 * whenever the marker changes, and keeps the outcome. */
#pragma once

#include "daemon/lock/core/edge/edge.h"
#include "daemon/lock/core/epoch/comparison.h"

/* How long a daemon that has heard from one store waits for the other, before it goes on. */
enum { STORE_PATIENCE_MS = 1000 };

typedef struct {
    /* For the keeper to read. */
    marker_view marker;
    daemon_row self;
    char own_secret[EPOCH_SECRET_SIZE];
    epoch_record known;
    int64_t least_epoch;   /* a marker below it is not to be served */
    int64_t void_below;    /* the same, if this marker is known to be nobody else's */
    epoch_finding finding; /* EPOCH_NEEDED until there has been a verdict */
    bool knocks;
    bool is_proven; /* a member that lives on another database */
    bool has_rival;
    failure disagreement;  /* what the finding or the rival means */
    bool has_compared;     /* a marker with MySQL, after watching an empty one */
    bool has_failed;       /* the latest comparison */
    failure fault;         /* how */
    int64_t agreed_ms;     /* when the latest comparison that agreed began */
    bool has_recorded_ttl; /* by the latest comparison */
    bool is_raising;
    epoch_record raised; /* for the keeper to take */

    const lock_edge *edge;
    epoch_comparison check;
    bool is_checking;
    bool is_stale; /* the marker has changed since the latest comparison began */
    int64_t began_ms;
    int64_t due_ms;
    int64_t barred_ms;
    int64_t started_ms;
    int64_t seen_ms; /* when Redis last answered */
    int64_t watch_until_ms;
    int64_t redis_now_ms;
} standing;

void standing_init(standing *self, const lock_edge *edge, size_t partition);
void standing_free(standing *self);

/* `marker` is {0} while Redis is out of sight. */
void standing_see(standing *self, const marker_view *marker, int64_t redis_now_ms);
/* Starts a comparison if one is due, or with `at_once` as soon as it can. */
void standing_attend(standing *self, bool at_once);
/* The comparison that it started has ended. */
void standing_compared(standing *self);
/* The database has come up or gone down. */
void standing_hurry(standing *self);
/* Whether the two stores do not belong together. */
bool standing_is_barred(const standing *self);
/* Whether Redis is in sight and in order, while MySQL is not. */
bool standing_blames_database(const standing *self);
/* Whether a new epoch could be raised now. */
bool standing_may_raise(const standing *self);
void standing_raise(standing *self);
/* A member that serves a new epoch of its own cluster need not wait for MySQL. */
void standing_serve(standing *self);
/* Tells the others that this daemon has stopped. True once that is done, or has failed. */
bool standing_retire(standing *self);
