#include "client/coordinator/compare/plan.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "client/coordinator/compare/fault.h"
#include "client/coordinator/compare/fault_kinds.h"

enum { DEFAULT_BALANCE = 100, SWEEP_REPEAT = 3 };

typedef struct {
    const char *name;
    size_t offset; /* in a workload */
    const char *points;
    int64_t most; /* 0: the number of daemons */
} sweep_info;

static const sweep_info sweeps[] = {
    {"workers", offsetof(workload, workers), "10,50,100,200", MOST_WORKERS},
    {"instances", offsetof(workload, instances), "1,2,3,5,10,20", 0},
    {"accounts", offsetof(workload, accounts), "1,4,20,100", MOST_ACCOUNTS},
    {0},
};

static const char *sweep_name_at(size_t index)
{
    return sweeps[index].name;
}

static bool add_point(study *self, const sweep_info *sweep, workload load, int64_t point,
                      failure *why)
{
    if (self->condition_count == MOST_CONDITIONS)
        return fail(why, "--points takes at most %d numbers", MOST_CONDITIONS);
    if (self->condition_count && point <= self->conditions[self->condition_count - 1].point)
        return fail(why, "--points must rise, as in 10,50,100");
    memcpy((char *)&load + sweep->offset, &point, sizeof point);
    self->conditions[self->condition_count++] = (condition){.load = load, .point = point};
    return true;
}

static bool plan_sweep(const study_request *asked, workload load, study *out, failure *why)
{
    choice chosen;
    if (!choice_parse(asked->sweep, sweep_name_at, "sweep", &chosen, why))
        return false;
    if (chosen.count > 1 || asked->faults)
        return fail(why, "a run varies one thing: give one --sweep, and no --fault with it");
    const sweep_info *sweep = &sweeps[chosen.indexes[0]];
    int64_t most = sweep->most ? sweep->most : load.instances;
    bool ends_with_all = !sweep->most && !asked->points;
    out->sweep = sweep->name;
    char *end = NULL;
    for (const char *at = asked->points ? asked->points : sweep->points; !end || *end;
         at = end + 1) {
        int64_t point = strtoll(at, &end, 10);
        if (ends_with_all && point >= most)
            break;
        if (end == at || (*end && *end != ',') || point < 1 || point > most)
            return fail(why, "--points takes numbers of %s from 1 to %" PRId64 ", between commas",
                        sweep->name, most);
        if (!add_point(out, sweep, load, point, why))
            return false;
    }
    return !ends_with_all || add_point(out, sweep, load, most, why);
}

static bool check_fault(fault_kind kind, const workload *load, failure *why)
{
    if ((kind == FAULT_PAUSE || kind == FAULT_KILL) && (load->instances < 2 || load->workers < 2))
        return fail(why,
                    "--fault %s needs at least 2 instances and 2 workers: one to strike, "
                    "and one to carry on",
                    fault_infos[kind].name);
    if (load->wait_ms < FAULT_LEAST_WAIT_MS)
        return fail(why,
                    "with --fault, --wait must be at least %ds, so that jobs outlast the fault",
                    FAULT_LEAST_WAIT_MS / 1000);
    if (load->think_ms > FAULT_LEASE_MS)
        return fail(why, "with --fault, --think is at most 1s");
    return load->balance >= load->amount ||
           fail(why, "with --fault, --balance must cover a deduction, or there is no write to hit");
}

static bool plan_faults(const char *list, workload load, bool is_sandbox, study *out, failure *why)
{
    choice chosen;
    if (!choice_parse(list, fault_name_at, "fault", &chosen, why))
        return false;
    if (!is_sandbox)
        return fail(why, "--fault stops and kills servers, so it runs only on servers that it "
                         "started itself: use --sandbox N");
    for (size_t i = 0; i < chosen.count; i++) {
        fault_kind kind = (fault_kind)(chosen.indexes[i] + 1);
        if (!check_fault(kind, &load, why))
            return false;
        out->conditions[out->condition_count++] = (condition){.load = load, .fault = kind};
    }
    return true;
}

static bool plan_conditions(const study_request *asked, workload load, bool is_sandbox, study *out,
                            failure *why)
{
    if (asked->sweep)
        return plan_sweep(asked, load, out, why);
    if (asked->points)
        return fail(why, "--points goes with --sweep");
    if (asked->faults)
        return plan_faults(asked->faults, load, is_sandbox, out, why);
    out->conditions[out->condition_count++] = (condition){.load = load};
    return true;
}

bool plan_study(const study_request *asked, int64_t daemons, bool is_sandbox, study *out,
                failure *why)
{
    *out = (study){.repeat = asked->repeat  ? asked->repeat
                             : asked->sweep ? SWEEP_REPEAT
                                            : 1,
                   .is_enough = asked->is_enough};
    workload load = asked->load;
    if (load.instances > daemons)
        return fail(why, "--instances is %" PRId64 ", but the cluster has only %" PRId64,
                    load.instances, daemons);
    load.instances = load.instances ? load.instances : daemons;
    /* In a sweep a fixed balance would run out, and refusals would pass for speed. */
    if (load.balance == BALANCE_UNSET)
        load.balance = asked->sweep ? BALANCE_ENOUGH : DEFAULT_BALANCE;
    const char *usual = asked->sweep ? STRATEGIES_FOR_REAL_ACCOUNTS : "all";
    usual = asked->usual_strategies ? asked->usual_strategies : usual;
    bool good = choice_parse(asked->strategies ? asked->strategies : usual, strategy_name_at,
                             "strategy", &out->strategies, why) &&
                plan_conditions(asked, load, is_sandbox, out, why);
    for (size_t i = 0; good && i < out->condition_count; i++)
        good = workload_check(&out->conditions[i].load, why);
    return good;
}
