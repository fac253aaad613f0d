#include "daemon/cron/rules.h"

cron_verdict cron_judge(const cron_firing *firing, const cron_run *latest)
{
    if (latest->token == 0)
        return firing->late ? CRON_STALE : CRON_DUE;
    if (firing->token == latest->token)
        return CRON_STARTED;
    /* Judged from the arrival, so that no amount of waiting makes the gap pass. */
    bool recent = latest->started_us > firing->arrived_us - firing->min_gap_us;
    bool ended = latest->ended_us != 0;
    if (ended ? recent || latest->ended_us > firing->arrived_us : recent && !firing->standby)
        return CRON_COVERED;
    bool outranked =
        firing->token != 0 && firing->token < latest->token && latest->token != firing->false_token;
    return firing->late || outranked ? CRON_STALE : CRON_DUE;
}
