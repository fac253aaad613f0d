#include "daemon/server/http/api/quota.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/hash_table.h"

struct quota_user {
    char *key;
    int64_t requests;
    int64_t waits;
    UT_hash_handle hh;
};

quota quota_start(const limit_settings *limits, size_t connections)
{
    return (quota){.limits = limits,
                   .most = MAX(connections * 3 / 4, (size_t)1),
                   .most_records = MAX(connections / 8, (size_t)1)};
}

static quota_user *user_of(quota *self, const exchange *asker)
{
    const char *token = asker->caller.pass.name;
    char *key = xprintf("%s %s", asker->host, token ? token : "");
    quota_user *user = NULL;
    HASH_FIND_STR(self->users, key, user);
    if (user) {
        free(key);
        return user;
    }
    user = xcalloc(1, sizeof *user);
    user->key = key;
    HASH_ADD_KEYPTR(hh, self->users, key, strlen(key), user);
    return user;
}

static int64_t *counter_of(const quota_ticket *ticket)
{
    return ticket->cost == ROUTE_WAIT ? &ticket->user->waits : &ticket->user->requests;
}

static bool take_for_record(quota *self, quota_ticket *out, failure *why)
{
    if (self->records == self->most_records)
        return fail(why,
                    "too many ends of runs are waiting for the database; see limits.connections");
    self->records++;
    out->cost = ROUTE_RECORD;
    return true;
}

bool quota_take(quota *self, const exchange *asker, route_cost cost, quota_ticket *out,
                failure *why)
{
    if (cost == ROUTE_RECORD)
        return take_for_record(self, out, why);
    if (cost != ROUTE_REQUEST && cost != ROUTE_WAIT)
        return true;
    *out = (quota_ticket){user_of(self, asker), cost};
    int64_t own = ++*counter_of(out);
    int64_t room = (int64_t)self->most - (int64_t)self->count++;
    int64_t most = cost == ROUTE_WAIT ? self->limits->waiters : self->limits->requests;
    /* Nobody takes more than it leaves free, so there is always some room for a newcomer. */
    if (own <= most && own <= room)
        return true;
    quota_give_back(self, out);
    if (own <= most)
        return fail(why,
                    "this client has its share of the API's connections in use, which is "
                    "%" PRId64 " now; see limits.connections",
                    own - 1);
    return fail(why, "this client has too many requests in flight; limits.%s is %" PRId64,
                cost == ROUTE_WAIT ? "waiters" : "requests", most);
}

void quota_give_back(quota *self, quota_ticket *ticket)
{
    quota_ticket given = *ticket;
    *ticket = (quota_ticket){0};
    self->records -= given.cost == ROUTE_RECORD;
    quota_user *user = given.user;
    if (!user)
        return;
    --*counter_of(&given);
    self->count--;
    if (user->requests + user->waits == 0) {
        HASH_DEL(self->users, user);
        free(user->key);
        free(user);
    }
}
