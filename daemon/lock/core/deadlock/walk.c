#include "daemon/lock/core/deadlock/walk.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "daemon/lock/core/epoch/token.h"

enum { MOST_LOOKS = 2048, STALLED_MS = 500 };
/* A weight stands for the work that a look may cost Redis. A pin adds one for each name. A renewal
 * waits behind no more than 16 looks at a queue, or the pins of some 500 names. */
enum { PIN_WEIGHT = 4, SIGHT_WEIGHT = 32, MOST_IN_FLIGHT = 512 };

typedef struct look {
    script_call call;
    graph_walk *walk;
    const lock_partition *partition;
    const char *action;
    size_t weight;
    char *name;                 /* for "pin", all of the lease's */
    char *detail;               /* a pin, a waiter's id, or NULL */
    graph_lock *lock;           /* for "lock" */
    const graph_waiter *waiter; /* for "waiter" */
    struct look *prev, *next;
} look;

static look *new_look(graph_walk *self, const char *action, const char *name, size_t size)
{
    look *made = xcalloc(1, sizeof *made);
    *made =
        (look){.walk = self, .action = action, .weight = SIGHT_WEIGHT, .name = xmemdup(name, size)};
    made->partition = table_partition_of(self->table, made->name);
    return made;
}

static void free_look(look *which)
{
    free(which->name);
    free(which->detail);
    free(which);
}

static const char *next_name(const char *names)
{
    const char *end = strchr(names, '\n');
    return end ? end + 1 : NULL;
}

size_t walk_pin(graph_walk *self, const lease *waiter, const held_lease *held)
{
    const char *wanted = waiter->claim.names;
    look *pin = new_look(self, "pin", held->claim.names, strlen(held->claim.names));
    pin->weight = PIN_WEIGHT + held->claim.name_count;
    pin->detail = xprintf("%s %" PRIu64 " %s %" PRIu64 " %" PRIu64 " %.*s", waiter->id,
                          waiter->ticket, held->id, token_epoch(held->token),
                          token_counter(held->token), (int)strcspn(wanted, "\n"), wanted);
    DL_PREPEND(self->looks, pin);
    return pin->weight;
}

static void ask_about_lock(graph_walk *self, graph_lock *lock)
{
    if (lock->is_asked || self->look_count == MOST_LOOKS)
        return;
    lock->is_asked = true;
    self->look_count++;
    look *asking = new_look(self, "lock", lock->name, strlen(lock->name));
    asking->lock = lock;
    DL_APPEND(self->looks, asking);
}

static void ask_about_waiter(graph_walk *self, graph_waiter *waiter, const char *name)
{
    if (waiter->ticket != 0 || waiter->is_asked || self->look_count == MOST_LOOKS)
        return;
    waiter->is_asked = true;
    self->look_count++;
    look *asking = new_look(self, "waiter", name, strlen(name));
    asking->detail = xstrdup(waiter->id);
    asking->waiter = waiter;
    DL_APPEND(self->looks, asking);
}

void walk_start_from(graph_walk *self, const char *names)
{
    for (const char *name = names; name; name = next_name(name))
        ask_about_lock(self, graph_lock_of(&self->graph, name, strcspn(name, "\n")));
}

static void take_waiter(graph_walk *self, const script_value *row)
{
    waiter_record record = {.id = value_text(row, 0),
                            .generation = (uint64_t)value_number(row, 1),
                            .ticket = (uint64_t)value_number(row, 2),
                            .kind = value_text(row, 3),
                            .names = value_text(row, 4),
                            .info = value_text(row, 5)};
    if (self->earlier && !graph_has_waiter(self->earlier, &record))
        return;
    const graph_waiter *waiter = graph_add_waiter(&self->graph, &record);
    for (size_t i = 0; waiter && i < waiter->place_count; i++)
        ask_about_lock(self, waiter->places[i].lock);
}

static void take_pin(graph_walk *self, const char *name, const script_value *row)
{
    pin_record record = {
        .name = name,
        .token = token_pack((uint64_t)value_number(row, 2), (uint64_t)value_number(row, 3)),
        .waiter_id = value_text(row, 0),
        .ticket = (uint64_t)value_number(row, 1)};
    if (self->earlier && !graph_has_pin(self->earlier, &record))
        return;
    graph_waiter *waiter = graph_add_pin(&self->graph, &record);
    if (waiter)
        ask_about_waiter(self, waiter, value_text(row, 4));
}

static void take_sight(const look *asked, const script_value *reply)
{
    if (asked->lock) {
        snprintf(asked->lock->kind, sizeof asked->lock->kind, "%s", value_text(reply, 1));
        asked->lock->has_several_holders = value_number(reply, 4) > 1;
    }
    const script_value *waiters = value_item(reply, 2);
    const script_value *pins = value_item(reply, 3);
    for (size_t i = 0; value_item(waiters, i); i++)
        take_waiter(asked->walk, value_item(waiters, i));
    for (size_t i = 0; value_item(pins, i); i++)
        take_pin(asked->walk, asked->name, value_item(pins, i));
}

static void on_reply(script_call *call, const script_value *reply)
{
    look *asked = CONTAINER_OF(call, look, call);
    graph_walk *self = asked->walk;
    self->in_flight -= asked->weight;
    if (value_error(reply)) /* it says nothing about leases, which must go on being renewed */
        fail(&self->refusal, "%s", value_error(reply));
    if (value_error(reply) || !epoch_accepts(asked->partition->epoch, reply))
        self->has_failed = true;
    else
        take_sight(asked, reply);
    free_look(asked);
    walk_run(self);
}

static void send_look(look *which)
{
    lease_table *table = which->walk->table;
    redis_arguments arguments = epoch_arguments(which->partition->epoch);
    redis_add_text(&arguments, which->action);
    redis_add_text(&arguments, which->name);
    if (which->detail)
        redis_add_text(&arguments, which->detail);
    which->walk->in_flight += which->weight;
    which->call =
        (script_call){.script = SCRIPT_DEADLOCK, .arguments = arguments, .take = on_reply};
    edge_run_script(table->edge, which->partition->number, &which->call);
}

bool walk_is_possible(const lease_table *table)
{
    for (size_t i = 0; i < table->partition_count; i++) {
        if (epoch_is_ready(table->partitions[i].epoch))
            return true;
    }
    return false;
}

static bool is_left_out(const lock_partition *partition)
{
    return !epoch_is_ready(partition->epoch) ||
           (partition->table->partition_count > 1 &&
            partition_sight(partition)->silence_ms >= STALLED_MS);
}

void walk_run(graph_walk *self)
{
    uint64_t epochs = 0;
    for (size_t i = 0; i < self->table->partition_count; i++)
        epochs += epoch_number(self->table->partitions[i].epoch);
    if (self->epochs == 0)
        self->epochs = epochs;
    self->has_failed |= !walk_is_possible(self->table) || epochs != self->epochs;
    while (self->looks && (self->has_failed || self->in_flight < MOST_IN_FLIGHT)) {
        look *next = self->looks;
        DL_DELETE(self->looks, next);
        bool seen_meanwhile = next->waiter && next->waiter->ticket != 0;
        if (self->has_failed || seen_meanwhile || is_left_out(next->partition))
            free_look(next);
        else
            send_look(next);
    }
    if (self->in_flight == 0)
        self->ended(self);
}
