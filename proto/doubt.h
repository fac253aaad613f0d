/* "May this have happened?" No I/O.
 *
 * "Unavailable", "timeout" and their like promise the client that nothing was done. Whoever learns
 * that a change may have been made all the same notes that in the request's doubt, and decides
 * nothing. doubt_judge alone turns such a status into "unknown". */
#pragma once

#include <baton.pb-c.h>
#include <stdbool.h>

typedef enum {
    STAKE_NONE,   /* it only reads, or its own reply says what became of an earlier copy */
    STAKE_CHANGE, /* to an account, a submission, a cron record or another's lock */
    STAKE_JOBS,
} doubt_stake;

typedef struct {
    doubt_stake stake;
    bool maybe_done; /* some try, here or elsewhere, may have taken effect, in whole or in part */
} doubt;

/* What is known when the request arrives. */
doubt doubt_of_request(const Baton__Request *message);

/* The status to answer with. Judging it once more changes nothing. */
Baton__Status doubt_judge(doubt self, Baton__Status status);
