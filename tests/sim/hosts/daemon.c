#include "tests/sim/hosts/daemon.h"

#include <inttypes.h>
#include <stdio.h>

lock_moment daemon_now(sim_daemon *self)
{
    self->sight = model_link_sight(&self->link);
    return (lock_moment){process_clock_us(&self->process, self->process.sim->now_us), &self->sight};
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

static void pass_from_link(sim_daemon *self,
                           void (*happening)(lock_machine *, size_t, const lock_moment *))
{
    lock_moment now = daemon_now(self);
    happening(self->machine, 0, &now);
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
    sim_daemon *self = owner;
    TRACE(&self->process, "its link to Redis is %s", self->link.session ? "up" : "down");
    pass_from_link(self, machine_link_changed);
}

static void on_confirmed(void *owner)
{
    pass_from_link(owner, machine_confirmed);
}

static void on_compared(void *owner)
{
    pass_from_link(owner, machine_compared);
}

static void on_reply(void *owner, script_call *call, const script_value *reply)
{
    sim_daemon *self = owner;
    lock_moment now = daemon_now(self);
    machine_take_reply(self->machine, call, reply, &now);
    daemon_settle(self);
}

static void on_notice(void *owner, const char *text)
{
    sim_daemon *self = owner;
    lock_moment now = daemon_now(self);
    TRACE(&self->process, "hears %s", text);
    self->process.sim->report->counts[COUNT_HANDOFFS] += *text == 'g';
    machine_take_notice(self->machine, text, &now);
    daemon_settle(self);
}

static void run_script(void *driver, script_call *call)
{
    model_link_run(&((sim_daemon *)driver)->link, call);
}

static void confirm(void *driver, size_t partition, int64_t since_ms)
{
    (void)partition, (void)since_ms;
    model_link_confirm(&((sim_daemon *)driver)->link);
}

static void compare(void *driver, size_t partition, epoch_comparison *comparison)
{
    (void)partition;
    db_worker_compare(&((sim_daemon *)driver)->worker, comparison);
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
    model_link_close(&self->link);
    now = daemon_now(self);
    machine_free(self->machine, &now);
    self->process.dead = true;
}

void daemon_stop(sim_daemon *self)
{
    self->stopping = true;
    event_in(&self->stop, 20 * MS);
}

sim_daemon *daemon_start(const process *host, const settings *config, const redis_primary *primary,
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
    db_worker_init(&self->worker, arbiter, &self->process, on_compared, self);
    self->link = (model_link){
        .daemon = &self->process,
        .config = &self->config,
        .daemon_id = self->id,
        .primary = primary,
        .listener = {on_link_changed, on_confirmed, on_reply, on_notice, self},
    };
    model_link_start(&self->link);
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
