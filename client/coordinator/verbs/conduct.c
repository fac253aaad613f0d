#include "client/coordinator/verbs/conduct.h"

#include "client/coordinator/cluster/leftovers.h"
#include "client/coordinator/compare/fault.h"
#include "client/coordinator/report/publish.h"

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
    if (!target_open(cluster, call, NEEDS_DAEMONS | NEEDS_MYSQL))
        return call->exit_code;
    if (!plan_study(asked, (int64_t)cluster->servers.count, is_sandbox, out, &why))
        return invocation_usage_error(call, "%s", why.text);
    leftovers_remove(cluster);
    return study_run(out, cluster, &why) ? EXIT_DONE : target_fail(call, &why);
}

bool conduct_study(invocation *call, target *cluster, const study_request *asked,
                   const char *html_path, study *out)
{
    call->exit_code = conduct(call, cluster, asked, html_path, out);
    return call->exit_code == EXIT_DONE;
}
