#include "daemon/cron/run_log.h"

#include <inttypes.h>
#include <string.h>

#include "common/duration.h"
#include "daemon/observe/log.h"

void run_log_end(const cron_run *begun, const cron_run *ended, int64_t took_us, bool is_recorded)
{
    bool is_success = ended->state == BATON__RUN_STATE__RUN_SUCCEEDED;
    const char *cause = *ended->detail                         ? ended->detail
                        : strcmp(ended->reason, "exited") == 0 ? ""
                                                               : ended->reason;
    log_event(
        is_success ? LEVEL_INFO : LEVEL_WARNING, "cron_end",
        "'%s' %s on %s after %s (exit status %" PRId64 ", fencing token %" PRId64 ")%s%s%s%s",
        begun->job,
        is_success                                   ? "succeeded"
        : ended->state == BATON__RUN_STATE__RUN_LOST ? "was lost"
                                                     : "failed",
        begun->host, duration_format_roughly(MAX(took_us, 0) / 1000).text, ended->exit_status,
        begun->token, *cause ? ": " : "", cause,
        begun->state == BATON__RUN_STATE__RUN_LOST ? "; this corrects the line that it vanished"
                                                   : "",
        is_recorded ? "" : "; the database did not confirm that, so this line may come again");
}

void run_log_vanished(const cron_run *run)
{
    log_event(LEVEL_WARNING, "cron_end",
              "'%s' was lost on %s (fencing token %" PRId64
              "): it vanished without telling its end",
              run->job, run->host, run->token);
}
