/* Counts the votes of a Redis Cluster's nodes. No I/O, no clock. */
#pragma once

#include "daemon/store/redis/nodes.h"

typedef struct cluster_vote {
    cluster_view view;
    int64_t asked_ms;                 /* when the question was sent that this answers */
    struct cluster_vote *prev, *next; /* one for each node, the latest first */
} cluster_vote;

typedef struct {
    enum { TALLY_NO_MAJORITY, TALLY_MAJORITY, TALLY_TWO_CLUSTERS } outcome;
    const cluster_node *leader; /* as the latest of its voters describes it; NULL without votes */
    const cluster_view *view;   /* of that voter */
    size_t votes;
    size_t electorate; /* the most nodes that any of its voters knows, living or not */
    uint64_t term;
    int64_t confirmed_ms; /* a majority was asked since then */
} cluster_tally;

/* Puts a vote that is in no list at its place. */
void cluster_votes_add(cluster_vote **votes, cluster_vote *vote);
/* Leaves out the votes from before `since_ms`. */
cluster_tally cluster_votes_count(const cluster_vote *votes, size_t partition, int64_t since_ms);
bool cluster_vote_names(const cluster_vote *self, size_t partition, const char *id);
