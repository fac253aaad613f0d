#include "client/coordinator/verbs/conduct.h"

#include <string.h>

#include "client/cli/kit/output.h"
#include "client/coordinator/cluster/leftovers.h"
#include "client/coordinator/compare/fault.h"
#include "client/coordinator/report/publish.h"

/* NULL if the strategy can run there. */
static const char *obstacle_to(const strategy_info *strategy, const target *cluster)
{
    if (strategy->needs_session && db_is_pooled(cluster->database))
        return "its advisory lock needs a session of its own, and --config leads to a pooler";
    if (strategy->guard == GUARD_ISOLATION && cluster->has_old_daemons)
        return "the daemons are too old to have it";
    return NULL;
}

/* One that the user has named is refused instead. */
static bool leave_out_impossible(choice *chosen, const target *cluster, bool were_named,
                                 failure *why)
{
    size_t kept = 0;
    for (size_t i = 0; i < chosen->count; i++) {
        const strategy_info *each = &strategies[chosen->indexes[i]];
        const char *obstacle = obstacle_to(each, cluster);
        if (!obstacle)
            chosen->indexes[kept++] = chosen->indexes[i];
        else if (were_named)
            return fail(why, "%s cannot run here: %s", each->name, obstacle);
        else
            complain("%s is left out: %s", each->name, obstacle);
    }
    chosen->count = kept;
    return true;
}

static int conduct(invocation *call, target *cluster, const study_request *asked,
                   const char *html_path, study *out)
{
    failure why;
    bool is_sandbox = cluster->wanted.nodes > 0;
    /* Planned twice: now, so that a mistake costs no wait; and again when the daemons are counted.
     */
    if (!plan_study(asked, is_sandbox ? cluster->wanted.nodes : INT32_MAX, is_sandbox, out, &why))
        return invocation_usage_error(call, "%s", why.text);
    if (!publish_check_path(html_path, &why))
        return invocation_fail(call, EXIT_OUTPUT, "%s", why.text);
    if (study_has_faults(out))
        cluster->wanted.ttl_ms = FAULT_LEASE_MS;
    if (!target_open(cluster, call, NEEDS_DAEMONS | NEEDS_DATABASE))
        return call->exit_code;
    if (!plan_study(asked, (int64_t)cluster->servers.count, is_sandbox, out, &why))
        return invocation_usage_error(call, "%s", why.text);
    bool were_named = asked->strategies && strcmp(asked->strategies, "all") != 0;
    if (!leave_out_impossible(&out->strategies, cluster, were_named, &why))
        return target_fail(call, &why);
    leftovers_remove(cluster);
    return study_run(out, cluster, &why) ? EXIT_DONE : target_fail(call, &why);
}

bool conduct_study(invocation *call, target *cluster, const study_request *asked,
                   const char *html_path, study *out)
{
    call->exit_code = conduct(call, cluster, asked, html_path, out);
    return call->exit_code == EXIT_DONE;
}
