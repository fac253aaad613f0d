/* Scratch accounts under a prefix that names their owner. Nothing here can reach a real account:
 * the daemon accepts experiments on scratch accounts only, and removes only those. */
#pragma once

#include "client/coordinator/cluster/target.h"

typedef struct {
    const target *cluster;
    baton_client *client;
    char prefix[56];
} scratch;

typedef struct {
    char text[80];
} scratch_name;

/* Call scratch_remove in either case. */
bool scratch_create(scratch *out, const target *cluster, size_t accounts, int64_t balance,
                    failure *why) MUST_CHECK;

scratch_name scratch_account(const scratch *self, size_t index);
scratch_name scratch_key(const scratch *self, size_t index);
/* The index in one of those names, or SIZE_MAX. */
size_t scratch_index(const scratch *self, const char *name);

/* Waits until no job is still on its way from Redis to the database. */
bool scratch_flush(const scratch *self, failure *why) MUST_CHECK;
/* Says on standard error if something is left behind. */
void scratch_remove(scratch *self);

/* The owner of the next scratch accounts after `cursor`, which starts empty. False at the end, and
 * if the daemons do not say. */
bool scratch_next_owner(baton_client *client, char cursor[static NAME_SIZE],
                        owner_mark *out) MUST_CHECK;
/* With their journal rows and their keys in Redis. */
bool scratch_remove_all_of(baton_client *client, const owner_mark *owner, failure *why) MUST_CHECK;

/* Makes a client connect, so that its first job does not pay for that. */
bool client_warm_up(baton_client *client, failure *why) MUST_CHECK;
