#include "daemon/doctor/doctor.h"

#include <openssl/ssl.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/exit_code.h"
#include "daemon/doctor/clocks.h"
#include "daemon/doctor/daemons.h"
#include "daemon/doctor/database.h"
#include "daemon/doctor/epoch.h"
#include "daemon/doctor/own_settings.h"
#include "daemon/doctor/redis.h"
#include "daemon/store/tls.h"

static void examine_all(visit *self, const char *path)
{
    own_settings_examine(self, path);
    redis_examine(self);
    database_survey *servers = database_reach(self);
    daemons_seen daemons = daemons_examine(self);
    database_examine(self, servers, MAX(daemons.living, (size_t)1));
    epoch_examine(self, daemons.longest_ttl_ms);
    clocks_examine(self);
    database_leave(servers);
}

int doctor_run(struct event_base *base, const char *path, const settings *config)
{
    visit self = {.config = config, .base = base};
    failure why;
    if (!db_is_built_for(&config->sql, &why) || !store_tls_check(&config->sql.tls, &why) ||
        !store_tls_load(&config->redis.tls, &self.redis_tls, &why)) {
        fprintf(stderr, "batond: %s\n", why.text);
        return EXIT_BAD_CONFIG;
    }
    visit_prepare(&self);
    examine_all(&self, path);
    visit_free(&self);
    SSL_CTX_free(self.redis_tls);

    bool is_safe = false;
    buffer text = {0};
    json_append(&text, findings_finish(&self.found, &is_safe));
    bool is_written = puts(buffer_text(&text)) >= 0 && fflush(stdout) == 0;
    buffer_free(&text);
    return !is_safe ? EXIT_REFUSED : is_written ? EXIT_DONE : EXIT_OUTPUT;
}
