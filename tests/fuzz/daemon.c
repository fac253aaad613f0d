#include "tests/fuzz/daemon.h"

#include <signal.h>

#include "daemon/observe/log.h"
#include "tests/fuzz/fuzz.h"

static settings config;
static services all;
static server daemon_under_test = {.services = &all, .access = &config};

server *fuzzed_daemon_start(void)
{
    failure why;
    signal(SIGPIPE, SIG_IGN);
    log_set_level("error");
    REQUIRE(getenv("BATON_SANDBOX_CONFIG") &&
            settings_load(getenv("BATON_SANDBOX_CONFIG"), &config, &why));
    text_list_free(&config.listen);
    text_list_free(&config.api);
    REQUIRE(services_start(&all, event_base_new(), &config, &why));
    while (!server_is_ready(&daemon_under_test))
        event_base_loop(all.base, EVLOOP_ONCE);
    return &daemon_under_test;
}

void fuzzed_daemon_stop(void)
{
    services_stop(&all);
    event_base_free(all.base);
    settings_free(&config);
}
