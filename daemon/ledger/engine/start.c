#include "daemon/ledger/engine/start.h"

#include "daemon/ledger/engine/runner.h"
#include "daemon/ledger/engine/strategy.h"

enum { MOST_JOBS = 100000 };

void start_bundle(bundle *self)
{
    if (self->engine->jobs > MOST_JOBS) {
        metrics_add(self->engine->meters, METRIC_LIMIT_REFUSALS, 1);
        bundle_fail(self, BATON__STATUS__STATUS_LIMIT,
                    "this daemon has %d ledger jobs waiting, which is its limit; try again shortly",
                    MOST_JOBS);
    } else if (self->strategy->start) {
        self->strategy->start(self);
    } else {
        runner_start(self);
    }
}
