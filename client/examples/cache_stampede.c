/* Many callers miss a cache at once, and only one rebuilds it: look, lock, look again, rebuild.
 *
 *     cache_stampede FILE CALLERS
 *
 * The cache is a file, which stands in for one that several hosts share. */
#include <baton.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { MOST_CALLERS = 1000, VALUE_SIZE = 64, WAIT_MS = 30000 };

typedef struct {
    baton_client *client;
    const char *path;
    atomic_int failures;
} cache;

static bool look_up(const cache *self, char value[VALUE_SIZE])
{
    FILE *file = fopen(self->path, "re");
    bool found = file && fgets(value, VALUE_SIZE, file);
    if (file)
        fclose(file);
    return found;
}

static bool rebuild(const cache *self, uint64_t token, char value[VALUE_SIZE])
{
    puts("rebuilding");
    usleep(200000); /* the expensive query */
    snprintf(value, VALUE_SIZE, "report %" PRIu64, token);
    char draft[4096];
    snprintf(draft, sizeof draft, "%s.%" PRIu64, self->path, token);
    FILE *file = fopen(draft, "we");
    if (!file)
        return false;
    fputs(value, file);
    return fclose(file) == 0 && rename(draft, self->path) == 0;
}

static void *get(void *argument)
{
    cache *self = argument;
    char value[VALUE_SIZE];
    baton_lock *lock = NULL;
    bool found = look_up(self, value);
    if (!found &&
        baton_lock_acquire(self->client, "cache/report", WAIT_MS, NULL, &lock) == BATON_OK) {
        found = look_up(self, value) || rebuild(self, baton_lock_token(lock), value);
        baton_lock_release(lock);
    }
    if (found)
        printf("got %s\n", value);
    else
        fprintf(stderr, "%s\n", lock ? "cannot write the cache" : baton_last_error());
    self->failures += !found;
    return NULL;
}

int main(int argc, char **argv)
{
    long callers = argc == 3 ? strtol(argv[2], NULL, 10) : 0;
    if (callers < 1 || callers > MOST_CALLERS) {
        fprintf(stderr, "usage: cache_stampede FILE CALLERS\n");
        return 64;
    }
    cache shared = {.path = argv[1]};
    if (baton_open(NULL, &shared.client) != BATON_OK) {
        fprintf(stderr, "%s\n", baton_last_error());
        return 1;
    }
    pthread_t threads[MOST_CALLERS];
    long started = 0;
    while (started < callers && pthread_create(&threads[started], NULL, get, &shared) == 0)
        started++;
    for (long i = 0; i < started; i++)
        pthread_join(threads[i], NULL);
    baton_close(shared.client);
    return started == callers && shared.failures == 0 ? 0 : 1;
}
