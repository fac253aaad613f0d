/* batond: reads its arguments and wires the parts together. */
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/exit_code.h"
#include "common/memory.h"
#include "daemon/doctor/doctor.h"
#include "daemon/observe/log.h"
#include "daemon/server/lifecycle.h"
#include "daemon/server/reload_socket.h"
#include "daemon/store/tls.h"

static const char usage[] =
    "Usage: batond --config FILE [--check | --doctor]\n"
    "Serves locks, cron runs and ledger jobs from a Redis and a MySQL or PostgreSQL\n"
    "that it shares.\n"
    "\n"
    "  -c, --config FILE  the settings; BATOND_* variables override them\n"
    "      --check        check the settings and exit, connecting to nothing\n"
    "      --doctor       check the stores too, as 'baton doctor --json' does\n"
    "      --reload PID   instead, have that daemon reload, and give its verdict\n"
    "  -V, --version      show the version\n"
    "  -h, --help         show this help\n";

static struct event_base *new_loop(void)
{
    struct event_config *wishes = event_config_new();
    if (!wishes)
        out_of_memory();
    /* Without the cached time, a timer set after the process stood still counts from now. */
    event_config_set_flag(wishes, EVENT_BASE_FLAG_NO_CACHE_TIME | EVENT_BASE_FLAG_IGNORE_ENV);
    event_config_require_features(wishes, EV_FEATURE_ET);
    struct event_base *base = event_base_new_with_config(wishes);
    event_config_free(wishes);
    if (!base)
        out_of_memory();
    return base;
}

static int serve(const char *path, const settings *config, port_certificates certificates)
{
    log_start(config->node, strcmp(config->log_format, "json") == 0);
    log_set_level(config->log_level);
    log_event(LEVEL_INFO, "starting", "batond %s", BATON_BUILD_VERSION);
    struct event_base *base = new_loop();
    services all;
    server running = {.services = &all, .access = config};
    ports open;
    failure why;
    int exit_code = EXIT_BAD_CONFIG;
    if (services_start(&all, base, config, &why)) {
        if (ports_start(&open, &running, certificates, &why)) {
            lifecycle_run(&running, &open, path);
            exit_code = EXIT_DONE;
        }
        ports_stop(&open);
        services_stop(&all);
    } else {
        port_certificates_free(&certificates);
    }
    if (exit_code == EXIT_DONE)
        log_event(LEVEL_INFO, "stopped", "batond has stopped");
    else
        log_event(LEVEL_ERROR, "start_failed", "%s", why.text);
    event_base_free(base);
    return exit_code;
}

static int check(const char *path, const settings *config)
{
    failure why;
    if (!db_is_built_for(&config->sql, &why) || !store_tls_check(&config->redis.tls, &why) ||
        !store_tls_check(&config->sql.tls, &why)) {
        fprintf(stderr, "batond: %s\n", why.text);
        return EXIT_BAD_CONFIG;
    }
    certificate_ends ends = certificates_read(config);
    if (!certificates_are_current(&ends, &(certificate_ends){0}, clock_wall_us() / 1000000, &why))
        fprintf(stderr, "batond: warning: %s\n", why.text);
    printf("%s: the settings are valid\n", path);
    return EXIT_DONE;
}

static int examine(const char *path, const settings *config)
{
    struct event_base *base = new_loop();
    int exit_code = doctor_run(base, path, config);
    event_base_free(base);
    return exit_code;
}

/* Without a `look` at the settings, it serves. */
static int start(const char *path, int (*look)(const char *path, const settings *config))
{
    settings config;
    port_certificates certificates;
    failure why;
    bool loaded = settings_load(path, &config, &why);
    if (!loaded || !port_certificates_load(&config, config.api.count > 0, &certificates, &why)) {
        fprintf(stderr, "batond: %s\n", why.text);
        if (loaded)
            settings_free(&config);
        return EXIT_BAD_CONFIG;
    }
    int exit_code = look ? look(path, &config) : serve(path, &config, certificates);
    if (look)
        port_certificates_free(&certificates);
    settings_free(&config);
    return exit_code;
}

static int reload(const char *process, bool stands_alone)
{
    char *end = NULL;
    long pid = strtol(process, &end, 10);
    if (*end || pid < 1 || pid > INT32_MAX || !stands_alone) {
        fputs("batond: --reload takes a running daemon's process id, and nothing else\n", stderr);
        return EXIT_USAGE;
    }
    failure verdict;
    int exit_code = reload_socket_ask((pid_t)pid, &verdict);
    fprintf(exit_code == EXIT_DONE ? stdout : stderr, "batond: %s\n", verdict.text);
    return exit_code;
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'},
        {"check", no_argument, NULL, 'k'},
        {"reload", required_argument, NULL, 'r'},
        {"version", no_argument, NULL, 'V'},
        {"doctor", no_argument, NULL, 'd'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    const char *path = NULL;
    const char *process = NULL;
    int (*look)(const char *, const settings *) = NULL;
    for (int letter = 0; (letter = getopt_long(argc, argv, "c:Vh", options, NULL)) != -1;) {
        if (letter == 'c') {
            path = optarg;
        } else if (letter == 'k' || letter == 'd') {
            look = letter == 'k' ? check : examine;
        } else if (letter == 'r') {
            process = optarg;
        } else {
            fputs(letter == 'V' ? "batond " BATON_BUILD_VERSION "\n" : usage,
                  letter == '?' ? stderr : stdout);
            return letter == '?' ? EXIT_USAGE : EXIT_DONE;
        }
    }
    if (process)
        return reload(process, !path && !look && optind == argc);
    if (!path || optind < argc) {
        if (optind < argc)
            fprintf(stderr, "batond: unexpected argument '%s'\n", argv[optind]);
        else
            fputs("batond: --config FILE is required\n", stderr);
        fputs(usage, stderr);
        return EXIT_USAGE;
    }
    if (look)
        signal(SIGPIPE, SIG_IGN);
    else
        lifecycle_block_signals();
    return start(path, look);
}
