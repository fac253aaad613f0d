/* baton init: writes the files for a cluster, or sets up this host alone. */
#include <stdlib.h>
#include <string.h>

#include "client/cli/init/cluster_folder.h"
#include "client/cli/init/local.h"
#include "client/cli/init/publish.h"
#include "client/cli/init/steps.h"
#include "client/cli/init/wishes.h"
#include "client/cli/verbs.h"
#include "common/memory.h"

enum { DEFAULT_DAYS = 365 };

/* These return an exit code, and fill in `why` unless it is EXIT_DONE. */
static int begin_cluster(const wishes *asked, edition *first, failure *why)
{
    if (!wishes_make_plan(asked, &first->plan, why))
        return EXIT_USAGE;
    for (int store = 0; store < STORE_COUNT; store++) {
        if (first->plan.stores[store].kind == STORE_OWN_CA &&
            !cluster_folder_trust(first, store, asked->stores[store].tls, why)) {
            fail(why, "--%s-tls takes off, system or a file: %s", plan_store_name(store),
                 why->text);
            return EXIT_BAD_DATA;
        }
    }
    if (!publish_is_possible(first->folder, why))
        return EXIT_REFUSED;
    return cluster_folder_begin(first, why) ? EXIT_DONE : EXIT_SYSTEM;
}

static int change_cluster(const wishes *asked, edition *next, failure *why)
{
    next->renews = asked->renew;
    if (!cluster_folder_read(next, why))
        return EXIT_BAD_CONFIG;
    return wishes_extend_plan(asked, &next->plan, &next->added, why) ? EXIT_DONE : EXIT_USAGE;
}

static int read_package(const char *path, file_set *inputs, edition *made, failure *why)
{
    static const char magic[] = "!<arch>\ndebian-binary";
    if (!file_set_read(inputs, "package", path, why))
        return EXIT_BAD_DATA;
    made->package = &inputs->first->contents;
    if (strncmp(buffer_text(made->package), magic, strlen(magic)) == 0)
        return EXIT_DONE;
    fail(why, "%s is not a Debian package; --package takes baton's .deb", path);
    return EXIT_BAD_DATA;
}

static int write_edition(edition *made, failure *why)
{
    file_set files = {0};
    int exit_code = !edition_make(made, &files, why)           ? EXIT_BAD_CONFIG
                    : !cluster_folder_write(made, &files, why) ? EXIT_OUTPUT
                                                               : EXIT_DONE;
    file_set_free(&files);
    return exit_code;
}

static int write_cluster(const invocation *call, const wishes *asked)
{
    char *folder = xstrdup(call->words[0]);
    for (size_t end = strlen(folder); end > 1 && folder[end - 1] == '/'; end--)
        folder[end - 1] = '\0';
    edition made = {.folder = folder, .days = asked->days ? (int)asked->days : DEFAULT_DAYS};
    file_set inputs = {0};
    failure why;
    int exit_code = wishes_change_a_cluster(asked) ? change_cluster(asked, &made, &why)
                                                   : begin_cluster(asked, &made, &why);
    if (exit_code == EXIT_DONE && asked->package)
        exit_code = read_package(asked->package, &inputs, &made, &why);
    if (exit_code == EXIT_DONE)
        exit_code = write_edition(&made, &why);
    if (exit_code == EXIT_DONE)
        steps_print(&made, call->json);
    file_set_free(&inputs);
    edition_free(&made);
    free(folder);
    return exit_code == EXIT_DONE ? exit_code : invocation_fail(call, exit_code, "%s", why.text);
}

static int run(invocation *call)
{
    wishes asked = {0};
    int exit_code = !wishes_parse(call, &asked) ? call->exit_code
                    : asked.local               ? local_set_up(call)
                                                : write_cluster(call, &asked);
    wishes_free(&asked);
    return exit_code;
}

const verb verb_init = {
    .name = "init",
    .usage = "DIR",
    .summary = "Write all that a new cluster needs, or set up this host alone.",
    .example = "baton init cluster --hosts web1,web2,web3 --stores db",
    .run = run,
    .most_words = 1,
};
