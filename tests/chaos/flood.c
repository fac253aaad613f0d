/* One client that asks for all it can. Its leases are not in the history: it is the others' that
 * must last. */
#include <stdio.h>
#include <stdlib.h>

#include "common/clock.h"
#include "tests/chaos/client.h"

enum { CLAIMS = 16000, WIDE = 32, WAIT_MS = 4000, QUEUEING_US = 1000000, HOLD_US = 1000000 };

typedef struct {
    baton_call *calls[CLAIMS];
    baton_lock *locks[CLAIMS];
} crowd;

static void ask(baton_client *client, crowd *claims, size_t width, int64_t wait_ms)
{
    tag_list tags = read_tags();
    char names[WIDE][NAME_SIZE];
    const char *list[WIDE];
    for (size_t i = 0; i < WIDE; i++) {
        snprintf(names[i], sizeof names[i], "%sflood-%zu", tags.of[0].text, i);
        list[i] = names[i];
    }
    baton_lock_options options = {
        .size = sizeof options, .mode = BATON_SHARED, .also = list + 1, .also_count = width - 1};
    for (size_t i = 0; i < CLAIMS; i++) {
        if (baton_lock_start(client, list[0], wait_ms, &options, &claims->calls[i]) != BATON_OK)
            abort();
    }
    baton_flush(client);
}

static void hold_and_release(crowd *claims)
{
    size_t granted = 0;
    size_t limited = 0;
    for (size_t i = 0; i < CLAIMS; i++) {
        baton_status status = baton_lock_finish(claims->calls[i], &claims->locks[granted]);
        granted += status == BATON_OK;
        limited += status == BATON_LIMIT;
    }
    printf("%zu %zu\n", granted, limited);
    clock_sleep_us(HOLD_US);
    for (size_t i = 0; i < granted; i++)
        baton_lock_release_start(claims->locks[i], &claims->calls[i]);
    for (size_t i = 0; i < granted; i++)
        baton_lock_release_finish(claims->calls[i]);
}

int flood(void)
{
    baton_client *client = NULL;
    crowd *claims = calloc(1, sizeof *claims);
    if (!claims || baton_open(NULL, &client) != BATON_OK)
        abort();
    tag_list tags = read_tags();
    char first[NAME_SIZE];
    snprintf(first, sizeof first, "%sflood-0", tags.of[0].text);
    baton_lock *writer = NULL;
    if (baton_lock_acquire(client, first, WAIT_MS, NULL, &writer) == BATON_OK) {
        ask(client, claims, 1, WAIT_MS);
        clock_sleep_us(QUEUEING_US);
        baton_lock_release(writer);
        hold_and_release(claims);
    }
    /* Claims that wait count against limits.waiters, and the others only against limits.locks. */
    ask(client, claims, WIDE, WAIT_MS);
    hold_and_release(claims);
    ask(client, claims, WIDE, 0);
    hold_and_release(claims);
    baton_close(client);
    free(claims);
    return 0;
}
