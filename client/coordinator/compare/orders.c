#include "client/coordinator/compare/orders.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "client/coordinator/base/crew.h"
#include "client/coordinator/base/interrupt.h"
#include "client/coordinator/base/terminal.h"
#include "client/coordinator/compare/audit.h"
#include "client/coordinator/compare/worker.h"
#include "client/lib/ledger_jobs.h"
#include "common/amount.h"
#include "common/clock.h"
#include "common/memory.h"
#include "proto/bytes.h"
#include "proto/jobs.h"

static const order_result blanks[ORDER_STRATEGIES] = {
    {.strategy = "for-update-as-listed", .locking = "as listed"},
    {.strategy = "for-update", .locking = "in id order"},
    {.strategy = "batch", .locking = "in id order, sharing commits"},
};

const char *order_strategy_name_at(size_t index)
{
    return index < ORDER_STRATEGIES ? blanks[index].strategy : NULL;
}

/* So the last account runs out first, while the others could still pay their part. */
int64_t order_share(size_t account)
{
    return account == ORDER_LEGS - 1 ? 2 : 1;
}

typedef struct {
    target *cluster;
    const workload *load;
    const char *strategy;
    scratch space;
    history events;
    baton_client **clients;
    atomic_int_least64_t deadlocks;
    atomic_bool has_error;
    failure first_error;
} race;

/* The six orders of three accounts take turns, on every instance alike. */
static size_t account_at(const race *self, size_t index, size_t place)
{
    const operation *order = &self->events.operations[index];
    size_t turn = order->worker / self->events.instance_count + order->instance +
                  index % (size_t)self->load->requests;
    return (turn + (turn / ORDER_LEGS % 2 ? ORDER_LEGS - place : place)) % ORDER_LEGS;
}

static void place_order(race *self, size_t index)
{
    operation *order = &self->events.operations[index];
    scratch_name key = scratch_key(&self->space, index);
    scratch_name accounts[ORDER_LEGS];
    amount_text amounts[ORDER_LEGS];
    Baton__Leg legs[ORDER_LEGS];
    Baton__Leg *listed[ORDER_LEGS];
    for (size_t i = 0; i < ORDER_LEGS; i++) {
        size_t account = account_at(self, index, i);
        accounts[i] = scratch_account(&self->space, account);
        amounts[i] = amount_format(self->load->amount * order_share(account), 0);
        baton__leg__init(listed[i] = &legs[i]);
        legs[i].account = bytes_of(accounts[i].text);
        legs[i].amount = bytes_of(amounts[i].text);
    }
    Baton__Experiment experiment = BATON__EXPERIMENT__INIT;
    experiment.think_us = (uint32_t)self->load->think_ms * 1000;
    Baton__Job message = BATON__JOB__INIT;
    message.operation = BATON__OPERATION__OPERATION_MULTI;
    message.key = bytes_of(key.text);
    message.n_legs = ORDER_LEGS;
    message.legs = listed;
    message.strategy = bytes_of(self->strategy);
    message.experiment = &experiment;

    Baton__LedgerRequest body = job_request(&message);
    call_options options = {
        .timeout_ms = self->load->wait_ms, .changes_state = true, .is_recent = true};
    Baton__Reply *reply = NULL;
    order->sent_us = clock_now_us();
    order->told = answer_for(ledger_call_run(self->clients[order->worker], &body, &options,
                                             BATON__LEDGER_REPLY__BODY_JOB, &reply));
    order->answered_us = clock_now_us();
    if (order->told == TOLD_FAILED && !atomic_exchange(&self->has_error, true))
        fail(&self->first_error, "%s", baton_last_error());
    const Baton__JobResult *result = ledger_job_result(reply);
    order->retries = result ? result->retries : 0;
    self->deadlocks += result ? result->deadlocks : 0;
    call_free_reply(reply);
}

static bool prepare(void *context, size_t worker, failure *why)
{
    race *self = context;
    size_t instance = self->events.operations[worker * (size_t)self->load->requests].instance;
    return target_connect(self->cluster, instance, false, &self->clients[worker], why) &&
           client_warm_up(self->clients[worker], why);
}

static void work(void *context, size_t worker)
{
    race *self = context;
    size_t count = (size_t)self->load->requests;
    for (size_t i = 0; i < count && !interrupted(); i++)
        place_order(self, worker * count + i);
}

static bool run_workers(race *self, failure *why)
{
    crew *workers =
        crew_start(&(crew_plan){(size_t)self->load->workers, self, prepare, work, NULL}, why);
    if (!workers)
        return false;
    self->events.started_us = clock_now_us();
    crew_release(workers, 0);
    while (!crew_is_idle(workers))
        target_quit_if_interrupted(self->cluster);
    crew_finish(workers);
    return interrupt_check(why) && (!self->has_error || fail(why, "%s", self->first_error.text));
}

static void judge(const race *self, order_result *out)
{
    const history *events = &self->events;
    int64_t journalled = 0;
    for (size_t i = 0; i < events->operation_count; i++) {
        const operation *order = &events->operations[i];
        out->applied += order->told == TOLD_APPLIED;
        out->refused += order->told == TOLD_REFUSED;
        out->retries += order->retries;
        out->violated |=
            order->told != TOLD_UNKNOWN && order->journalled != (order->told == TOLD_APPLIED);
        journalled += order->journalled;
    }
    for (size_t i = 0; i < ORDER_LEGS; i++)
        out->violated |=
            events->final_balances[i] < 0 || events->opening_balance - events->final_balances[i] !=
                                                 journalled * events->amount * order_share(i);
    out->unserved = (int64_t)events->operation_count - out->applied - out->refused;
    out->deadlocks = self->deadlocks;
    out->times = timing_of(events);
}

static bool run_race(target *cluster, workload load, order_result *out, failure *why)
{
    load.accounts = ORDER_LEGS;
    race self = {.cluster = cluster,
                 .load = &load,
                 .strategy = out->strategy,
                 .events = workload_lay_out(&load),
                 .clients = xcalloc((size_t)load.workers, sizeof(baton_client *))};
    bool good = scratch_create(&self.space, cluster, ORDER_LEGS, load.balance, why) &&
                audit_read(cluster->database, &self.space, &self.events, why) &&
                run_workers(&self, why) &&
                audit_read(cluster->database, &self.space, &self.events, why);
    if (good)
        judge(&self, out);
    for (int64_t i = 0; i < load.workers; i++)
        baton_close(self.clients[i]);
    free(self.clients);
    scratch_remove(&self.space);
    history_free(&self.events);
    return good || fail(why, "%s: %s", out->strategy, why->text);
}

bool order_study_run(order_study *self, target *cluster, failure *why)
{
    /* Opens the daemons' connections, which the first strategy would otherwise pay for. */
    order_result unused = blanks[1];
    workload brief = self->load;
    brief.requests = 1;
    brief.think_ms = 0;
    progress_show("Warming up");
    bool good = run_race(cluster, brief, &unused, why);
    for (size_t i = 0; good && i < self->strategies.count; i++) {
        self->results[i] = blanks[self->strategies.indexes[i]];
        progress_show("[%zu/%zu] %s", i + 1, self->strategies.count, self->results[i].strategy);
        good = run_race(cluster, self->load, &self->results[i], why);
    }
    progress_clear();
    return good;
}
