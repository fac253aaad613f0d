#include "daemon/doctor/visit.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/store/redis/link.h"

enum { DAY_S = 86400, CERTIFICATE_WARNING_DAYS = 30 };

void visit_prepare(visit *self)
{
    self->partition_count = (size_t)self->config->redis.partitions;
    for (size_t i = 0; i < self->partition_count; i++)
        self->partitions[i].own_prefix = redis_private_prefix(&self->config->redis, i);
}

void visit_free(visit *self)
{
    for (size_t i = 0; i < self->server_count; i++)
        talk_close(self->servers[i]);
    free(self->servers);
    for (size_t i = 0; i < self->partition_count; i++) {
        free(self->partitions[i].own_prefix);
        free(self->partitions[i].place);
    }
}

void visit_keep(visit *self, talk *server)
{
    self->servers = xrealloc(self->servers, self->server_count + 1, sizeof(talk *));
    self->servers[self->server_count++] = server;
}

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
