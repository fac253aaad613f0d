#include "tests/sim/hosts/daemon.h"

#include <inttypes.h>
#include <stdio.h>

lock_moment daemon_now(sim_daemon *self)
{
    for (size_t i = 0; i < self->lane_count; i++)
        self->sights[i] = model_link_sight(&self->lanes[i].link);
    return (lock_moment){process_clock_us(&self->process, self->process.sim->now_us), self->sights};
}

void daemon_settle(sim_daemon *self)
{
    int64_t due_ms = machine_due_ms(self->machine);
    if (due_ms != self->wake_ms)
        event_by_clock(&self->wake, due_ms);
    self->wake_ms = due_ms;
    if (machine_has_batch(self->machine) && !wakeup_is_set(&self->flush.wakeup))
        event_in(&self->flush, sim_spread(self->process.sim, 1, 400));
}

static void pass(sim_daemon *self, void (*happening)(lock_machine *, const lock_moment *))
{
    lock_moment now = daemon_now(self);
    happening(self->machine, &now);
    daemon_settle(self);
}

static void pass_from(const daemon_lane *lane,
                      void (*happening)(lock_machine *, size_t, const lock_moment *))
{
    sim_daemon *self = lane->daemon;
    lock_moment now = daemon_now(self);
    happening(self->machine, lane->link.partition, &now);
    daemon_settle(self);
}

static void on_wake(void *context)
{
    sim_daemon *self = context;
    self->wake_ms = NEVER_MS;
    pass(self, machine_wake);
}

static void on_flush(void *context)
{
    pass(context, machine_flush);
}

static void on_link_changed(void *owner)
{
    const daemon_lane *lane = owner;
    TRACE(&lane->daemon->process, "its link to Redis for partition %zu is %s", lane->link.partition,
          lane->link.session ? "up" : "down");
    pass_from(lane, machine_link_changed);
}

static void on_confirmed(void *owner)
{
    pass_from(owner, machine_confirmed);
}

static void on_compared(void *owner)
{
    pass_from(owner, machine_compared);
}

static void on_reply(void *owner, script_call *call, const script_value *reply)
{
    sim_daemon *self = ((daemon_lane *)owner)->daemon;
    lock_moment now = daemon_now(self);
    machine_take_reply(self->machine, call, reply, &now);
    daemon_settle(self);
}

static void on_notice(void *owner, const char *text)
{
    sim_daemon *self = ((daemon_lane *)owner)->daemon;
    lock_moment now = daemon_now(self);
    TRACE(&self->process, "hears %s", text);
    self->process.sim->report->counts[COUNT_HANDOFFS] += *text == 'g';
    machine_take_notice(self->machine, text, &now);
    daemon_settle(self);
}

static void run_script(void *driver, script_call *call)
{
    model_link_run(&((sim_daemon *)driver)->lanes[call->partition].link, call);
}

static void confirm(void *driver, size_t partition, int64_t since_ms)
{
    (void)since_ms;
    model_link_confirm(&((sim_daemon *)driver)->lanes[partition].link);
}

static void compare(void *driver, size_t partition, epoch_comparison *comparison)
{
    db_worker_compare(&((sim_daemon *)driver)->lanes[partition].worker, comparison);
}

/* Nothing else uses the database here. */
static void set_gate(void *driver, size_t partition, database_gate gate, const char *reason)
{
    (void)driver, (void)partition, (void)gate, (void)reason;
}

static void write_log(void *driver, log_level level, const char *name, const char *text)
{
    (void)level;
    TRACE(&((sim_daemon *)driver)->process, "%s: %s", name, text);
}

static void on_stop(void *context)
{
    sim_daemon *self = context;
    lock_moment now = daemon_now(self);
    if (!machine_retire(self->machine, &now)) {
        daemon_settle(self);
        event_in(&self->stop, 10 * MS);
        return;
    }
    for (size_t i = 0; i < self->lane_count; i++)
        model_link_close(&self->lanes[i].link);
    now = daemon_now(self);
    machine_free(self->machine, &now);
    self->process.dead = true;
}

void daemon_stop(sim_daemon *self)
{
    self->stopping = true;
    event_in(&self->stop, 20 * MS);
}

sim_daemon *daemon_start(const process *host, const settings *config, const redis_layout *layout,
                         database *arbiter)
{
    sim_daemon *self = xcalloc(1, sizeof *self);
    self->process = *host;
    self->config = *config;
    self->config.node = self->process.name;
    self->wake_ms = NEVER_MS;
    snprintf(self->id, sizeof self->id, "%012" PRIx64,
             sim_between(host->sim, 0, (INT64_C(1) << 48) - 1));
    event_init(&self->wake, &self->process, on_wake, self);
    event_init(&self->flush, &self->process, on_flush, self);
    event_init(&self->stop, &self->process, on_stop, self);
    for (; self->lane_count < layout->partition_count; self->lane_count++) {
        daemon_lane *lane = &self->lanes[self->lane_count];
        lane->daemon = self;
        db_worker_init(&lane->worker, arbiter, &self->process, on_compared, lane);
        lane->link = (model_link){
            .daemon = &self->process,
            .config = &self->config,
            .daemon_id = self->id,
            .layout = layout,
            .partition = self->lane_count,
            .listener = {on_link_changed, on_confirmed, on_reply, on_notice, lane},
        };
        model_link_start(&lane->link);
    }
    machine_setup setup = {
        .config = &self->config,
        .meters = metrics_new(),
        .daemon_id = self->id,
        .nonce_seed = (uint64_t)sim_between(host->sim, 0, INT64_MAX - 1),
        .out = {run_script, confirm, compare, set_gate, write_log, self},
    };
    lock_moment now = daemon_now(self);
    self->machine = machine_new(&setup, &now);
    daemon_settle(self);
    return self;
}
