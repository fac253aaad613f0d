#include "client/cli/lock/view.h"
#include "client/cli/verbs.h"

static int run(invocation *call)
{
    if (!invocation_parse(call, NULL) || !invocation_connect(call))
        return call->exit_code;
    lock_view view = lock_view_start(call->words[0]);
    baton_status status = inspect_lock(call->client, call->words[0], lock_view_add, &view);
    if (status != BATON_OK) {
        lock_view_free(&view);
        return invocation_refused(call, status);
    }
    lock_view_print(&view, call->json);
    return EXIT_DONE;
}

const verb verb_lock_show = {
    .name = "lock show",
    .usage = "NAME",
    .summary = "Show who holds a lock, and who waits for it, in order.",
    .example = "baton lock show backup",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};
