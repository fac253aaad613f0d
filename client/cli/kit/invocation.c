/* An invocation's client, and how it reports failure. */
#include <syslog.h>

#include "client/cli/kit/help.h"
#include "client/cli/kit/output.h"
#include "client/cli/kit/verb.h"
#include "common/buffer.h"
#include "common/display.h"

int exit_code_for(baton_status status)
{
    switch (status) {
    case BATON_OK:
    case BATON_SKIPPED:
        return EXIT_DONE;
    case BATON_UNAVAILABLE:
    case BATON_LIMIT:
    case BATON_PROTOCOL:
        return EXIT_UNAVAILABLE;
    case BATON_NO_RESOURCES:
        return EXIT_SYSTEM;
    case BATON_UNKNOWN:
    case BATON_LOST:
        return EXIT_UNKNOWN;
    case BATON_INVALID:
        return EXIT_USAGE;
    case BATON_INVALID_AMOUNT:
    case BATON_CONFLICT:
        return EXIT_BAD_DATA;
    case BATON_DENIED:
    case BATON_UNSAFE_STRATEGY:
        return EXIT_DENIED;
    default:
        return EXIT_REFUSED;
    }
}

/* Without a `status` there is no JSON. */
static void report(const invocation *call, const char *status, const char *message)
{
    if (call->to_syslog) { /* first, since standard error may be a pipe that nobody reads */
        buffer line = {0};
        display_append_line(&line, message);
        openlog("baton", LOG_PID, LOG_CRON);
        syslog(LOG_ERR, "%s", buffer_text(&line));
        closelog();
        buffer_free(&line);
    }
    complain("%s", message);
    if (call->json && status) {
        json_object *document = json_object_new_object();
        json_set_text(document, "status", status);
        json_set_text(document, "error", message);
        json_print(document);
    }
}

PRINTF_LIKE(3, 0)
static void report_formatted(const invocation *call, const char *status, const char *format,
                             va_list arguments)
{
    buffer message = {0};
    buffer_vprintf(&message, format, arguments);
    report(call, status, buffer_text(&message));
    buffer_free(&message);
}

int invocation_usage_error(const invocation *call, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report_formatted(call, "invalid", format, arguments);
    va_end(arguments);
    help_print_usage(call->verb, stderr);
    fprintf(stderr, "See 'baton %s --help'.\n", call->verb->name);
    return EXIT_USAGE;
}

static const char *status_for(int exit_code)
{
    switch (exit_code) {
    case EXIT_USAGE:
    case EXIT_BAD_DATA:
    case EXIT_BAD_CONFIG:
        return "invalid";
    case EXIT_UNAVAILABLE:
        return "unavailable";
    case EXIT_UNKNOWN:
        return "unknown";
    case EXIT_DENIED:
        return "denied";
    default:
        return "failed";
    }
}

int invocation_fail(const invocation *call, int exit_code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report_formatted(call, status_for(exit_code), format, arguments);
    va_end(arguments);
    return exit_code;
}

void invocation_warn(const invocation *call, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report_formatted(call, NULL, format, arguments);
    va_end(arguments);
}

int invocation_refused(const invocation *call, baton_status status)
{
    report(call, baton_status_name(status), baton_last_error());
    return exit_code_for(status);
}

baton_status invocation_new_client(const invocation *call, const char *servers, baton_client **out)
{
    baton_client_options options = {
        .size = sizeof options,
        .servers = servers,
        /* The environment has had its say in these already. */
        .token = call->token ? call->token : "",
        .tls_ca = call->tls_ca ? call->tls_ca : "",
        .tls = call->tls,
    };
    return baton_open(&options, out);
}

baton_client *invocation_connect(invocation *call)
{
    if (!call->client) {
        baton_status status = invocation_new_client(call, call->servers, &call->client);
        if (status != BATON_OK)
            call->exit_code = invocation_refused(call, status);
    }
    return call->client;
}
