/* Whether the server that a majority names has been the primary for all of the epoch that is
 * served.
 *
 * Sentinel's term rises only with a failover, so a marker of an earlier term is void. A cluster's
 * primary also gets a new term for any slot that it imports, which must cost its partitions
 * nothing. But that is as well how it wins back a slot that another has served meanwhile, with its
 * own data untouched. That other one's epoch went through the database, so the database can tell.
 */
#pragma once

#include "daemon/lock/core/edge/edge.h"
#include "daemon/lock/core/epoch/facts.h"

/* Starts as {0}, but for the first two members. */
typedef struct {
    const lock_edge *edge;
    size_t partition;

    uint64_t looked_term; /* under which the latest look was sent */
    int64_t looked_since_ms;
    int64_t seen_epoch;
    int64_t seen_since_ms;
    int64_t served_epoch;
    uint64_t served_term;
} tenure;

/* Whether the term is another than at the last look. */
bool tenure_has_news(const tenure *self);
/* As a look is sent. True if the database is to be asked. */
bool tenure_look(tenure *self);
/* For scripts/marker.lua and scripts/epoch.lua. */
uint64_t tenure_voiding_term(const tenure *self);
uint64_t tenure_proven_term(const tenure *self);

/* Whether that epoch may be served yet. If not, it has asked for what it lacks. */
bool tenure_admits(tenure *self, const marker_view *marker);
/* `agreed_ms`: when the latest comparison began that agreed with the marker. */
void tenure_serve(tenure *self, const marker_view *marker, int64_t agreed_ms);

/* Whether grants may be passed on under the present term. */
bool tenure_is_proven(const tenure *self);
/* For how long the database's word on that has been overdue. */
int64_t tenure_unproven_ms(const tenure *self);
