#include "client/cli/status_partitions.h"

#include <inttypes.h>
#include <string.h>

#include "client/cli/kit/output.h"
#include "common/duration.h"
#include "common/memory.h"

partition_tally partitions_tally(const Baton__Health *health)
{
    partition_tally tally = {0};
    for (size_t i = 0; i < health->n_partitions; i++) {
        tally.down += *health->partitions[i]->fault != '\0';
        tally.recovering += health->partitions[i]->recovery_ms > 0;
    }
    return tally;
}

static const Baton__Partition *view_of(const Baton__Health *health, size_t number)
{
    return health && number < health->n_partitions ? health->partitions[number] : NULL;
}

static bool are_alike(const Baton__Partition *one, const Baton__Partition *other)
{
    return one && other && strcmp(one->key_prefix, other->key_prefix) == 0 &&
           strcmp(one->server, other->server) == 0 && one->epoch == other->epoch &&
           !*one->fault == !*other->fault && !one->recovery_ms == !other->recovery_ms;
}

/* Unless a daemon before `first` has the same view. */
static void add_view(text_table *table, const Baton__Health *const *healths, size_t count,
                     size_t first, size_t number)
{
    const Baton__Partition *view = view_of(healths[first], number);
    for (size_t i = 0; i < first; i++) {
        if (are_alike(view, view_of(healths[i], number)))
            return;
    }
    buffer nodes = {0};
    bool is_unanimous = true;
    for (size_t i = 0; i < count; i++) {
        if (are_alike(view, view_of(healths[i], number)))
            buffer_printf(&nodes, "%s%s", i > first ? "," : "", healths[i]->node);
        else if (healths[i])
            is_unanimous = false;
    }
    text_table_cell(table, "%" PRIu32, view->number);
    text_table_cell(table, "%" PRIu32, view->slot);
    text_table_cell(table, "%s", view->key_prefix);
    text_table_cell(table, "%s", *view->server ? view->server : "-");
    text_table_cell(table, "%" PRIu64, view->epoch);
    if (!*view->fault && view->recovery_ms > 0)
        text_table_cell(table, "recovering for %s",
                        duration_format_roughly((int64_t)view->recovery_ms).text);
    else
        text_table_cell(table, "%s", *view->fault ? "down" : "ok");
    text_table_cell(table, "%s", is_unanimous ? "all" : buffer_text(&nodes));
    buffer_free(&nodes);
}

void partitions_print(const Baton__Health *const *healths, size_t count)
{
    size_t most = 0;
    for (size_t i = 0; i < count; i++)
        most = MAX(most, healths[i] ? healths[i]->n_partitions : 0);
    if (most == 0)
        return;
    text_table table =
        text_table_start("PARTITION|SLOT|PREFIX|PRIMARY|EPOCH|STATE|SEEN BY", "lrllrll");
    for (size_t number = 0; number < most; number++) {
        for (size_t i = 0; i < count; i++) {
            if (view_of(healths[i], number))
                add_view(&table, healths, count, i, number);
        }
    }
    putchar('\n');
    text_table_print(&table, stdout);
}
