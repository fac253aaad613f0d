#include "client/cli/run/ending.h"

#include <string.h>

#include "client/cli/kit/output.h"
#include "common/duration.h"
#include "common/exit_code.h"

static void explain_interruption(run_ending *self, const char *name, const guard_report *report,
                                 const lock_state *lock)
{
    failure outcome = {"the command was stopped"};
    if (report->immune.count > 0)
        fail(&outcome, "this could not be stopped, and ran on: %s", report->immune.text);
    if (report->deadline_ms == lock->hold_until_ms) {
        self->reason = "max_hold";
        fail(&self->detail, "the lock was held for its --max-hold of %s; %s",
             duration_format(lock->max_hold_ms).text, outcome.text);
    } else {
        self->reason = lock->broken ? "broken" : "lease_lost";
        fail(&self->detail, "%s; %s",
             lock->loss ? lock->loss : "the lock was lost: it could not be renewed in time",
             outcome.text);
    }
    complain("%s: %s", name, self->detail.text);
}

run_ending ending_explain(const char *name, const guard_report *report, const lock_state *lock)
{
    run_ending self = {report->exit_code, report->signal, report->interrupted, "exited", {""}};
    if (report->interrupted) {
        explain_interruption(&self, name, report, lock);
    } else if (report->undelivered_errno) {
        self.reason = "output_lost";
        self.exit_code = self.exit_code ? self.exit_code : EXIT_OUTPUT;
        fail(&self.detail, "the command's output could not be written: %s",
             strerror(report->undelivered_errno));
        complain("%s: %s", name, self.detail.text);
    } else if (report->signal) {
        self.reason = "signal";
        fail(&self.detail, "%s", strsignal(report->signal));
    } else if (report->stopped.count > 0) {
        self.reason = "children_stopped";
        fail(&self.detail, "%s", report->stopped.text);
    }
    return self;
}
