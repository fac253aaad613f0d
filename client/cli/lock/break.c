#include <inttypes.h>

#include "client/cli/lock/view.h"
#include "client/cli/verbs.h"
#include "common/duration.h"
#include "proto/bytes.h"

static int report(const invocation *call, const Baton__LockState *lock)
{
    const char *name = call->words[0];
    int64_t longest_ms = 0;
    uint32_t told = lock->holder_count;
    for (size_t i = 0; i < lock->n_holders; i++) {
        if (lock->holders[i]->foreign)
            return invocation_fail(
                call, EXIT_REFUSED,
                "'%s' is another program's key, whose holder cannot be told; it is left alone",
                name);
        longest_ms = MAX(longest_ms, lock->holders[i]->expires_ms);
        told -= told > 0 && !lock->holders[i]->broken;
    }
    if (call->json) {
        lock_view view = lock_view_start(name);
        lock_view_add(&view, lock, 0);
        lock_view_print(&view, true);
    } else if (lock->holder_count == 0) {
        say("%s is free", name);
    } else if (told == 0) {
        say("%s has passed to a new holder, who is left alone", name);
    } else {
        say("told %" PRIu32
            " holder%s of %s to stop; it passes on when they have, in %s at the latest",
            told, told == 1 ? "" : "s", name, duration_format_roughly(longest_ms).text);
    }
    return EXIT_DONE;
}

static void keep_last_token(void *last, const Baton__LockState *page, uint64_t recovery_ms)
{
    (void)recovery_ms;
    for (size_t i = 0; i < page->n_holders; i++)
        *(uint64_t *)last = MAX(*(uint64_t *)last, page->holders[i]->token);
}

static int run(invocation *call)
{
    if (!invocation_parse(call, NULL) || !invocation_connect(call))
        return call->exit_code;
    Baton__BreakLock which = BATON__BREAK_LOCK__INIT;
    which.name = bytes_of(call->words[0]);
    which.last_token = 1; /* below every real token */
    baton_status status =
        inspect_lock(call->client, call->words[0], keep_last_token, &which.last_token);
    if (status != BATON_OK)
        return invocation_refused(call, status);
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_BREAK_LOCK;
    request.break_lock = &which;
    Baton__Reply *reply = NULL;
    status = call_run(call->client, &request, &(call_options){.changes_state = true}, &reply);
    if (status == BATON_OK &&
        (reply->body_case != BATON__REPLY__BODY_LOCKS || reply->locks->n_locks != 1))
        status = call_error(BATON_PROTOCOL, "the daemon's answer does not describe the lock");
    int exit_code = status == BATON_OK ? report(call, reply->locks->locks[0])
                                       : invocation_refused(call, status);
    call_free_reply(reply);
    return exit_code;
}

const verb verb_lock_break = {
    .name = "lock break",
    .usage = "NAME",
    .summary = "Take a lock away safely: its holder is told, and stops first.",
    .example = "baton lock break backup",
    .run = run,
    .least_words = 1,
    .most_words = 1,
};
