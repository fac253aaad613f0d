#include "daemon/store/sql/leftovers.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/store/sql/session.h"

struct leftovers {
    size_t most;
    pthread_mutex_t mutex; /* guards the rest */
    uint64_t *ids;
    size_t count;
};

leftovers *leftovers_new(size_t most)
{
    leftovers *self = xcalloc(1, sizeof *self);
    self->most = most;
    pthread_mutex_init(&self->mutex, NULL);
    return self;
}

void leftovers_free(leftovers *self)
{
    pthread_mutex_destroy(&self->mutex);
    free(self->ids);
    free(self);
}

void leftovers_add(leftovers *self, const db *broken)
{
    pthread_mutex_lock(&self->mutex);
    self->ids = xrealloc(self->ids, self->count + 1, sizeof *self->ids);
    self->ids[self->count++] = db_connection_id(broken);
    pthread_mutex_unlock(&self->mutex);
}

static bool is_among(uint64_t id, const uint64_t *ids, size_t count)
{
    while (count > 0 && ids[count - 1] != id)
        count--;
    return count > 0;
}

static void forget_ended(leftovers *self, const uint64_t *asked, size_t asked_count,
                         const uint64_t *living, size_t living_count)
{
    pthread_mutex_lock(&self->mutex);
    size_t kept = 0;
    for (size_t i = 0; i < self->count; i++) {
        uint64_t id = self->ids[i];
        if (!is_among(id, asked, asked_count) || is_among(id, living, living_count))
            self->ids[kept++] = id;
    }
    self->count = kept;
    pthread_mutex_unlock(&self->mutex);
}

bool leftovers_leave_room(leftovers *self, db *connection, failure *why)
{
    pthread_mutex_lock(&self->mutex);
    size_t count = self->count;
    uint64_t *asked =
        count >= self->most ? (void *)xmemdup(self->ids, count * sizeof *asked) : NULL;
    pthread_mutex_unlock(&self->mutex);
    if (!asked)
        return true;
    uint64_t *living = (void *)xmemdup(asked, count * sizeof *asked);
    size_t living_count = count;
    /* A server that will not list its sessions is served without this care. */
    db_status status = store_keep_committing(connection, living, &living_count);
    if (status != DB_LOST)
        forget_ended(self, asked, count, living, living_count);
    free(living);
    free(asked);
    if (status == DB_LOST)
        return fail(why, "%s", db_error(connection));
    return living_count < self->most ||
           fail(why,
                "%s has yet to finish the commits that this daemon gave up on, and is sent "
                "no more until it has; check its disk, and any replica that it waits for",
                db_product(connection));
}
