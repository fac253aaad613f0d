#include "daemon/store/redis/votes.h"

#include <string.h>
#include <utlist.h>

void cluster_votes_add(cluster_vote **votes, cluster_vote *vote)
{
    cluster_vote *earlier = *votes;
    while (earlier && earlier->asked_ms > vote->asked_ms)
        earlier = earlier->next;
    DL_PREPEND_ELEM(*votes, earlier, vote);
}

bool cluster_vote_names(const cluster_vote *self, size_t partition, const char *id)
{
    const cluster_node *named = self->view.primaries[partition];
    return named && strcmp(named->id, id) == 0;
}

/* `first` is the latest vote for its candidate. */
static cluster_tally count_like(const cluster_vote *first, size_t partition, int64_t since_ms)
{
    cluster_tally tally = {.leader = first->view.primaries[partition], .view = &first->view};
    const char *id = tally.leader->id;
    for (const cluster_vote *each = first; each && each->asked_ms >= since_ms; each = each->next) {
        if (cluster_vote_names(each, partition, id)) {
            tally.votes++;
            tally.electorate = MAX(tally.electorate, each->view.count);
            tally.term = MAX(tally.term, each->view.primaries[partition]->term);
        }
    }
    size_t needed = tally.electorate / 2 + 1;
    if (tally.votes < needed)
        return tally;
    tally.outcome = TALLY_MAJORITY;
    for (const cluster_vote *each = first; each && needed > 0; each = each->next) {
        needed -= cluster_vote_names(each, partition, id);
        tally.confirmed_ms = each->asked_ms;
    }
    return tally;
}

static bool is_first_for_its_candidate(const cluster_vote *votes, const cluster_vote *vote,
                                       size_t partition)
{
    const cluster_node *named = vote->view.primaries[partition];
    while (named && !cluster_vote_names(votes, partition, named->id))
        votes = votes->next;
    return named && votes == vote;
}

cluster_tally cluster_votes_count(const cluster_vote *votes, size_t partition, int64_t since_ms)
{
    cluster_tally best = {0};
    for (const cluster_vote *each = votes; each && each->asked_ms >= since_ms; each = each->next) {
        if (!is_first_for_its_candidate(votes, each, partition))
            continue;
        cluster_tally next = count_like(each, partition, since_ms);
        if (next.outcome == TALLY_MAJORITY && best.outcome == TALLY_MAJORITY)
            return (cluster_tally){.outcome = TALLY_TWO_CLUSTERS};
        if (next.outcome == TALLY_MAJORITY ||
            (best.outcome != TALLY_MAJORITY && next.votes > best.votes))
            best = next;
    }
    return best;
}
