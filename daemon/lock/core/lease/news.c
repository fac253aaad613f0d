#include "daemon/lock/core/lease/news.h"

#include <stdlib.h>

#include "daemon/lock/core/lease/seal.h"

enum { NEWS_PER_FRAME = 1024 };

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

void news_tell(lease *about, Baton__NewsKind kind)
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
    item->ticket = kind == BATON__NEWS_KIND__NEWS_QUEUED ? seal_ticket(about) : 0;
    if (self->news_count == NEWS_PER_FRAME)
        send_news(self);
    else
        edge_wake_in(self->table->edge, &self->news_timer, 0);
}

void news_flush(lock_session *session)
{
    send_news(session);
}

void news_open(lock_session *session)
{
    session->news_timer = (wakeup){.ring = send_news, .context = session};
}

void news_close(lock_session *session)
{
    wakeup_clear(&session->table->edge->wakeups, &session->news_timer);
    free(session->news);
}
