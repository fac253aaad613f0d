/* One connection's leases, and the requests that start and end them. */
#include <inttypes.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"
#include "daemon/lock/internal.h"

enum { NEWS_PER_FRAME = 1024 };

client_share *share_use(const lock_session *session)
{
    session->share->users++;
    return session->share;
}

void share_drop(client_share *self)
{
    if (--self->users == 0)
        free(self);
}

static void send_news(void *context)
{
    lock_session *self = context;
    Baton__LeaseNews *items[NEWS_PER_FRAME];
    for (size_t i = 0; i < self->news_count; i++) {
        items[i] = &self->news[i];
        items[i]->valid_ms = (uint64_t)MAX((int64_t)items[i]->valid_ms - self->heard_ms, 0);
    }
    Baton__News news = BATON__NEWS__INIT;
    news.echo_ms = self->echo_ms;
    news.leases = items;
    news.n_leases = self->news_count;
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_NEWS;
    reply.news = &news;
    if (self->news_count > 0)
        self->client.news(self->client.owner, &reply);
    free(self->news);
    self->news = NULL;
    self->news_count = 0;
}

void session_tell(lease *about, Baton__NewsKind kind)
{
    lock_session *self = about->session;
    if (self->is_local)
        return;
    size_t count = self->news_count++;
    if ((count & (count - 1)) == 0)
        self->news = xrealloc(self->news, 2 * count + 1, sizeof *self->news);
    Baton__LeaseNews *item = &self->news[count];
    baton__lease_news__init(item);
    item->lease = about->claim.number;
    item->kind = kind;
    item->valid_ms = kind == BATON__NEWS_KIND__NEWS_RENEWED ? (uint64_t)about->valid_until_ms : 0;
    item->ticket = kind == BATON__NEWS_KIND__NEWS_QUEUED ? lease_sealed_ticket(about) : 0;
    if (self->news_count == NEWS_PER_FRAME)
        send_news(self);
    else
        timer_start(self->news_timer, 0);
}

lock_session *lock_session_open(lock_service *service, const lock_client *client)
{
    lock_session *self = xcalloc(1, sizeof *self);
    self->service = service;
    self->client = *client;
    self->share = xcalloc(1, sizeof *self->share);
    self->share->users = 1;
    self->identity =
        xprintf("%s\t%s\t%" PRIu32 "\t", service->config->node, client->host, client->pid);
    self->news_timer = timer_new(service->base, send_news, self);

    /* Lease ids are public, in Redis and in listings, so they are made from a hash. */
    unsigned char digest[32];
    buffer hex = {0};
    service_digest(service, (const char *[]){"session", NULL}, client->secret.data,
                   client->secret.len, digest);
    buffer_hex(&hex, digest, SESSION_ID_SIZE / 2);
    memcpy(self->id, buffer_text(&hex), SESSION_ID_SIZE);
    buffer_free(&hex);
    return self;
}

/* Leases that are ending count too: a client can end them faster than Redis hears of it. */
static size_t most_unfinished_names(const lock_service *service)
{
    return 2 * (size_t)service->config->limits.locks;
}

/* Or a client could pile up releases by reconnecting. Those leases end by their TTL. */
static void drop_backlog(lock_session *self)
{
    fair_item *each = NULL;
    fair_item *following = NULL;
    DL_FOREACH_SAFE (self->share->requests.items, each, following) {
        lease *ending = CONTAINER_OF(each, lease, turn);
        if (ending->state == LEASE_ENDING &&
            self->service->orphan_names > most_unfinished_names(self->service)) {
            lease_refuse(ending, BATON__STATUS__STATUS_UNAVAILABLE, "the connection has closed");
            lease_move(ending, LEASE_OVER);
        }
    }
}

void lock_session_close(lock_session *self, bool keep_places)
{
    static const char closed[] = "the connection has closed";
    if (self->waiting && !keep_places)
        watchdog_consider_lingering(self);
    while (self->waiting) {
        lease_refuse(self->waiting, BATON__STATUS__STATUS_UNAVAILABLE, closed);
        lease_move(self->waiting, keep_places ? LEASE_OVER : LEASE_LEAVING);
    }
    while (self->holding) {
        lease_refuse(self->holding, BATON__STATUS__STATUS_UNAVAILABLE, closed);
        lease_move(self->holding, LEASE_OVER);
    }
    drop_backlog(self);
    timer_free(self->news_timer);
    share_drop(self->share);
    free(self->news);
    free(self->identity);
    free(self);
}

void lock_session_heard(lock_session *self, uint64_t sent_ms, int64_t now_ms)
{
    self->echo_ms = sent_ms;
    self->heard_ms = now_ms;
}

void lock_session_heartbeat(lock_session *self)
{
    watchdog_note_stall(self);
    watchdog_sweep(self, true);
}

static lease *find_own(const lock_session *session, uint64_t number)
{
    char id[LEASE_ID_SIZE];
    lease_format_id(session, number, id);
    return lease_find(session->service, id);
}

static bool has_backlog(const lock_session *session, failure *why)
{
    return !session->is_local && session->share->names >= most_unfinished_names(session->service) &&
           !fail(why, "this client has more releases on their way than limits.locks allows");
}

static bool within_limits(const lock_session *session, const lock_claim *claim, bool waits,
                          failure *why)
{
    const limit_settings *limits = &session->service->config->limits;
    if (session->is_local)
        return true;
    if (session->names + claim->name_count > (size_t)limits->locks)
        return fail(why,
                    "this client would hold or wait for more than %" PRId64
                    " names, which is limits.locks",
                    limits->locks);
    if (waits && session->waiting_names + claim->name_count > (size_t)limits->waiters)
        return fail(
            why, "this client would wait for more than %" PRId64 " names, which is limits.waiters",
            limits->waiters);
    return !has_backlog(session, why);
}

/* A new lease for the claim, in place of one that an earlier connection left here; or a refusal. */
static lease *admit(lock_session *session, lock_claim *claim, lease_state state, bool waits,
                    void *request)
{
    lease *earlier = find_own(session, claim->number);
    Baton__Status refusal = BATON__STATUS__STATUS_OK;
    failure why;
    if (earlier && earlier->claim.generation >= claim->generation) {
        refusal = BATON__STATUS__STATUS_CONFLICT;
        fail(&why, "lease %" PRIu64 " is in use; to send it again, raise its generation",
             claim->number);
    } else if (!within_limits(session, claim, waits, &why)) {
        refusal = BATON__STATUS__STATUS_LIMIT;
        metrics_add(session->service->meters, METRIC_LIMIT_REFUSALS, 1);
    }
    if (refusal != BATON__STATUS__STATUS_OK) {
        lock_claim_free(claim);
        service_refuse(session->client.answer, request, refusal, why.text);
        return NULL;
    }
    if (earlier) {
        lease_refuse(earlier, BATON__STATUS__STATUS_CONFLICT,
                     "a newer generation of this claim exists");
        lease_move(earlier, LEASE_OVER);
    }
    return lease_new(session, claim, state);
}

void lock_acquire(lock_session *session, lock_claim *claim, const Baton__Acquire *details,
                  int64_t deadline_ms, void *request)
{
    lock_service *service = session->service;
    metrics_add(service->meters, METRIC_LOCK_REQUESTS, 1);
    lease *self = admit(session, claim, LEASE_WAITING, details->wait_ms > 0, request);
    if (!self)
        return;
    if (details->wait_ms > 0) {
        self->wait_until_ms =
            self->since_us / 1000 + (int64_t)MIN(details->wait_ms, (uint64_t)DURATION_MAX_MS);
        self->shown_ticket = self->generation > 0 ? details->ticket : 0; /* a new claim has none */
        self->told = self->shown_ticket != 0;
    }
    lease_await(self, session->client.answer, request, deadline_ms);
    if (!lease_has_place(self) && epoch_unready_ms(service->epoch) >= UNREADY_PATIENCE_MS)
        lease_give_up(self, epoch_fault(service->epoch));
    else
        batch_add(self);
}

void lock_resume(lock_session *session, lock_claim *claim, const Baton__Resume *details,
                 int64_t deadline_ms, void *request)
{
    lease *self = admit(session, claim, LEASE_RESUMING, false, request);
    if (!self)
        return;
    self->sent = true;
    self->token = details->token;
    self->receipt = details->receipt;
    self->since_us -= 1000 * (int64_t)MIN(details->held_ms, (uint64_t)DURATION_MAX_MS);
    lease_await(self, session->client.answer, request, deadline_ms);
    batch_add(self);
}

void lock_release(lock_session *session, lock_claim *claim, bool again, int64_t deadline_ms,
                  void *request)
{
    failure why;
    lease *self = find_own(session, claim->number);
    if (self) {
        lock_claim_free(claim);
        if (self->state == LEASE_HELD) {
            int64_t now_us = clock_now_us();
            metrics_observe(session->service->meters, METRIC_LOCK_HOLD_US, now_us - self->since_us);
            pacing_note_release(&session->service->pacing, self->since_us, now_us);
        } else {
            again = true; /* calling off a wait is no loss */
        }
        lease_refuse(self, BATON__STATUS__STATUS_LOST, "the client released it");
    } else if (has_backlog(session, &why)) {
        lock_claim_free(claim);
        metrics_add(session->service->meters, METRIC_LIMIT_REFUSALS, 1);
        service_refuse(session->client.answer, request, BATON__STATUS__STATUS_LIMIT, why.text);
        return;
    } else {
        self = lease_new(session, claim, LEASE_HELD);
    }
    self->generation = GENERATION_FINAL;
    self->unsure = again;
    self->sent = true;
    if (request)
        lease_await(self, session->client.answer, request, deadline_ms);
    lease_move(self, LEASE_ENDING);
}
