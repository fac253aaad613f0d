#include "daemon/doctor/visit.h"

#include <inttypes.h>

#include "common/clock.h"

enum { DAY_S = 86400, CERTIFICATE_WARNING_DAYS = 30 };

talk *visit_dial(const visit *self, address to, bool is_sentinel)
{
    const redis_settings *redis = &self->config->redis;
    return talk_open((redis_dialing){
        .base = self->base,
        .to = to,
        .tls = self->redis_tls,
        .user = is_sentinel ? redis->sentinel_user : redis->user,
        .password = is_sentinel ? redis->sentinel_password : redis->password,
        .timeout_ms = redis->timeout_ms,
    });
}

void visit_judge_certificate(visit *self, const char *whose, int64_t end_unix_s)
{
    if (end_unix_s <= 0 || end_unix_s > INT64_MAX / 1000)
        return;
    int64_t left_s = end_unix_s - clock_wall_us() / 1000000;
    finding_level level = left_s <= 0                                          ? FINDING_DANGER
                          : left_s < (int64_t)CERTIFICATE_WARNING_DAYS * DAY_S ? FINDING_WARNING
                                                                               : FINDING_OK;
    json_object *finding =
        findings_add(&self->found, level, "certificates", "the certificate of %s %s on %.10s",
                     whose, left_s > 0 ? "ends" : "ended", time_format(1000 * end_unix_s).text);
    if (level != FINDING_OK)
        findings_cure(finding, "Renew it, with 'baton init DIR --renew' if that made it, and "
                               "reload whatever uses it, and then the daemons.");
}
