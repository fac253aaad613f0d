#include "client/cli/init/steps.h"

#include <stdlib.h>

#include "client/cli/init/host.h"
#include "client/cli/kit/output.h"
#include "common/memory.h"

typedef struct {
    text_list before; /* what to do to stores that exist already */
    text_list commands;
    text_list notes;
} steps;

PRINTF_LIKE(2, 3) static void add(text_list *list, const char *format, ...)
{
    buffer line = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&line, format, arguments);
    va_end(arguments);
    text_list_add(list, buffer_text(&line));
    buffer_free(&line);
}

static void add_existing_stores(const edition *made, const char *folder, steps *out)
{
    const store_plan *stores = made->plan.stores;
    if (stores[REDIS].kind != STORE_NEW)
        add(&out->before,
            "Give the Redis at %s the user in %s/1/redis.acl: add that line to its redis.conf or "
            "aclfile, and load it.",
            address_format(&stores[REDIS].where).text, folder);
    if (stores[MYSQL].kind != STORE_NEW)
        add(&out->before, "Run %s/1/grants.sql on the MySQL at %s, as its administrator.", folder,
            address_format(&stores[MYSQL].where).text);
    for (int store = 0; store < STORE_COUNT; store++) {
        if (stores[store].kind == STORE_PLAIN && !address_is_local(&stores[store].where))
            add(&out->notes, "Without TLS, all that goes to %s crosses the network in the clear.",
                address_format(&stores[store].where).text);
    }
}

static void add_visit(const edition *made, const char *folder, const char *host, steps *out)
{
    if (host_is_loopback(host))
        add(&out->commands, "sh %s/%d/%s/setup.sh", folder, made->number, host);
    else
        add(&out->commands, "ssh root@%s sh <%s/%d/%s/setup.sh", host, folder, made->number, host);
}

/* Stores, then new daemons, and only then the daemons whose clients learn of those. None is left
 * out: it may have a new password, or lack what an earlier edition brought. */
static void add_commands(const edition *made, const char *folder, steps *out)
{
    const text_list *daemons = &made->plan.hosts;
    text_list visits = plan_visits(&made->plan);
    for (int turn = 0; turn < 3; turn++) {
        for (size_t i = 0; i < visits.count; i++) {
            const char *host = visits.items[i];
            int own_turn = !plan_lists(daemons, host) ? 0 : plan_lists(&made->added, host) ? 1 : 2;
            if (own_turn == turn)
                add_visit(made, folder, host, out);
        }
    }
    text_list_free(&visits);
    if (host_is_loopback(daemons->items[0]))
        add(&out->commands, "baton status");
    else
        add(&out->commands, "ssh root@%s baton status", daemons->items[0]);
}

static void add_notes(const edition *made, const char *folder, steps *out)
{
    if (!made->package && (made->number == 1 || made->added.count > 0))
        add(&out->notes, "Without --package, install baton on each new daemon's host first.");
    if (made->number == 1) {
        add(&out->notes, "The status page will be at https://%s/, for the token in %s/read.token.",
            host_with_port(made->plan.hosts.items[0], PORT_API).text, folder);
        add(&out->notes, "Keep %s safe, and off the hosts: it has the authority's key.", folder);
    } else if (made->added.count > 0) {
        add(&out->notes, "For hosts with only clients, %s/%d/client.conf lists every daemon.",
            folder, made->number);
    }
    add(&out->notes, "Before %.10s, renew the certificates: baton init %s --renew",
        time_format(made->expires_ms).text, folder);
}

static void set_texts(json_object *document, const char *key, const text_list *texts)
{
    json_object *list = json_set_list(document, key);
    for (size_t i = 0; i < texts->count; i++)
        json_add_text(list, texts->items[i]);
}

static void print_json(const edition *made, const steps *left)
{
    json_object *document = json_document();
    json_set_text(document, "status", "ok");
    json_set_text(document, "folder", made->folder);
    json_set_number(document, "edition", made->number);
    set_texts(document, "hosts", &made->plan.hosts);
    json_set_text(document, "expires", time_format(made->expires_ms).text);
    set_texts(document, "before", &left->before);
    set_texts(document, "commands", &left->commands);
    set_texts(document, "notes", &left->notes);
    json_print(document);
}

static void print_lines(const char *heading, const char *indent, const text_list *lines)
{
    if (lines->count > 0)
        printf("\n%s", heading);
    for (size_t i = 0; i < lines->count; i++)
        say("%s%s", indent, lines->items[i]);
}

void steps_print(const edition *made, bool json)
{
    buffer folder = shell_word(made->folder);
    steps left = {0};
    if (made->number == 1)
        add_existing_stores(made, buffer_text(&folder), &left);
    add_commands(made, buffer_text(&folder), &left);
    add_notes(made, buffer_text(&folder), &left);
    if (json) {
        print_json(made, &left);
    } else {
        say("Wrote %s/%d. No host has changed yet.", buffer_text(&folder), made->number);
        print_lines("First:\n", "  ", &left.before);
        print_lines("Run these, in this order:\n", "  ", &left.commands);
        print_lines("", "", &left.notes);
    }
    text_list_free(&left.notes);
    text_list_free(&left.commands);
    text_list_free(&left.before);
    buffer_free(&folder);
}
