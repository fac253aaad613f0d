#include "daemon/lock/core/epoch/tenure.h"

enum { USUAL_PROOF_MS = 250 };

static bool is_cluster(const tenure *self)
{
    return redis_is_cluster(&self->edge->config->redis);
}

static const redis_sight *sight(const tenure *self)
{
    return &self->edge->redis[self->partition];
}

bool tenure_has_news(const tenure *self)
{
    return is_cluster(self) && sight(self)->up && sight(self)->term != self->looked_term;
}

bool tenure_look(tenure *self)
{
    bool has_news = tenure_has_news(self);
    if (has_news)
        self->looked_since_ms = self->edge->now_ms;
    self->looked_term = sight(self)->term;
    return has_news;
}

uint64_t tenure_voiding_term(const tenure *self)
{
    return is_cluster(self) ? 0 : sight(self)->term;
}

uint64_t tenure_proven_term(const tenure *self)
{
    return is_cluster(self) ? self->served_term : 0;
}

/* Then whoever hears a majority name another server afterwards finds this epoch in the database. */
bool tenure_admits(tenure *self, const marker_view *marker)
{
    if (marker->record.epoch != self->seen_epoch) {
        self->seen_epoch = marker->record.epoch;
        self->seen_since_ms = self->edge->now_ms;
    }
    if (!is_cluster(self) || sight(self)->confirmed_ms >= self->seen_since_ms)
        return true;
    self->edge->out.confirm(self->edge->out.driver, self->partition, self->seen_since_ms);
    return false;
}

void tenure_serve(tenure *self, const marker_view *marker, int64_t agreed_ms)
{
    if (!is_cluster(self) || agreed_ms >= self->looked_since_ms ||
        marker->proven_term >= self->looked_term)
        self->served_term = self->looked_term;
    else if (marker->record.epoch != self->served_epoch)
        self->served_term = 0;
    self->served_epoch = marker->record.epoch;
}

bool tenure_is_proven(const tenure *self)
{
    return sight(self)->term <= self->served_term;
}

int64_t tenure_unproven_ms(const tenure *self)
{
    if (!is_cluster(self) || self->looked_term <= self->served_term)
        return 0;
    return MAX(self->edge->now_ms - self->looked_since_ms - USUAL_PROOF_MS, 0);
}
