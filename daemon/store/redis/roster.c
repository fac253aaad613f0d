#include "daemon/store/redis/roster.h"

#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

static int compare_ids(const void *a, const void *b)
{
    return strcmp(a, b);
}

void cluster_roster_set(cluster_roster *self, const cluster_view *view)
{
    self->ids = xrealloc(self->ids, view->count, sizeof *self->ids);
    self->count = view->count;
    for (size_t i = 0; i < view->count; i++)
        memcpy(self->ids[i], view->nodes[i].id, NODE_ID_SIZE);
    qsort(self->ids, self->count, sizeof *self->ids, compare_ids);
}

void cluster_roster_clear(cluster_roster *self)
{
    free(self->ids);
    *self = (cluster_roster){0};
}

bool cluster_roster_owns(const cluster_roster *self, const cluster_view *view)
{
    size_t shared = 0;
    for (size_t i = 0; self->count > 0 && i < view->count; i++)
        shared += bsearch(view->nodes[i].id, self->ids, self->count, sizeof *self->ids,
                          compare_ids) != NULL;
    return 2 * shared >= self->count;
}
