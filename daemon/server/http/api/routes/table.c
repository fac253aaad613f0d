#include "daemon/server/http/api/routes/table.h"

#include <string.h>

#include "daemon/server/http/api/routes/about.h"
#include "daemon/server/http/api/routes/accounts.h"
#include "daemon/server/http/api/routes/cluster.h"
#include "daemon/server/http/api/routes/cron.h"
#include "daemon/server/http/api/routes/jobs.h"
#include "daemon/server/http/api/routes/leases.h"
#include "daemon/server/http/api/routes/locks.h"
#include "daemon/server/http/api/routes/overview.h"
#include "daemon/server/http/api/routes/runs.h"
#include "daemon/server/http/api/routes/submissions.h"

static const api_route routes[] = {
    {"POST", "/v1/locks/acquire", ROUTE_WAIT, route_acquire},
    {"POST", "/v1/locks/renew", ROUTE_VITAL, route_renew},
    {"POST", "/v1/locks/release", ROUTE_VITAL, route_release},
    {"POST", "/v1/locks/cancel", ROUTE_VITAL, route_cancel},
    {"POST", "/v1/locks/break", ROUTE_REQUEST, route_break},
    {"GET", "/v1/locks", ROUTE_REQUEST, route_locks},
    {"GET", "/v1/locks/overview", ROUTE_REQUEST, route_overview},
    {"GET", "/v1/locks/watch", ROUTE_WAIT, route_watch},
    {"POST", "/v1/cron/start", ROUTE_REQUEST, route_cron_start},
    {"POST", "/v1/cron/end", ROUTE_RECORD, route_cron_end},
    {"GET", "/v1/cron/runs", ROUTE_REQUEST, route_runs},
    {"GET", "/v1/cron/output", ROUTE_REQUEST, route_output},
    {"POST", "/v1/jobs", ROUTE_REQUEST, route_job},
    {"GET", "/v1/jobs", ROUTE_REQUEST, route_lookup},
    {"POST", "/v1/accounts", ROUTE_REQUEST, route_create_account},
    {"POST", "/v1/accounts/remove", ROUTE_REQUEST, route_remove_account},
    {"GET", "/v1/accounts", ROUTE_REQUEST, route_accounts},
    {"GET", "/v1/accounts/history", ROUTE_REQUEST, route_history},
    {"GET", "/v1/accounts/holds", ROUTE_REQUEST, route_holds},
    {"GET", "/v1/submissions", ROUTE_REQUEST, route_submission},
    {"GET", "/v1/submissions/latest", ROUTE_REQUEST, route_latest_submissions},
    {"POST", "/v1/submissions/cancel", ROUTE_REQUEST, route_cancel_submission},
    {"GET", "/v1/audit", ROUTE_REQUEST, route_audit},
    {"GET", "/v1/status", ROUTE_REQUEST, route_status},
    {"GET", "/v1/cluster", ROUTE_REQUEST, route_cluster},
    {"GET", "/v1/openapi.json", ROUTE_PUBLIC, route_openapi},
    {"GET", "/readyz", ROUTE_PUBLIC, route_ready},
};

const api_route *routes_find(const char *method, const char *path, failure *why)
{
    method = strcmp(method, "HEAD") == 0 ? "GET" : method;
    fail(why, "there is no such route; GET /v1/openapi.json lists them");
    for (size_t i = 0; i < COUNT_OF(routes); i++) {
        if (strcmp(routes[i].path, path) != 0)
            continue;
        if (strcmp(routes[i].method, method) == 0)
            return &routes[i];
        fail(why, "%s takes a %s", routes[i].path, routes[i].method);
    }
    return NULL;
}
