/* A semaphore and a shared lock whose holders keep dying, and the clients that keep them busy.
 *
 * The aim is a release in the very millisecond in which a dead holder expires. So each lock nearly
 * always has one dead holder, and seldom more than one living holder beside it. */
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/clock.h"
#include "tests/chaos/holding.h"

#define SEMAPHORE "mortal-semaphore"
#define SHARED "mortal-shared"

enum { MORTAL_TTL_MS = 200, MORTAL_WAIT_MS = 1000 };

void crowd_semaphore(worker *self)
{
    for (; !self->process->stopping; clock_sleep_us(choose(self, 2000))) {
        holding held;
        if (holding_take(self, SEMAPHORE, LOCK_WAIT_MS,
                         (baton_lock_options){.mode = BATON_SEMAPHORE}, &held)) {
            clock_sleep_us(choose(self, 12000));
            holding_release(self, &held);
        }
    }
}

/* Its writers do not wait, because a waiting writer would keep the readers out. */
void crowd_shared_lock(worker *self)
{
    for (; !self->process->stopping; clock_sleep_us(choose(self, 30000))) {
        bool writes = choose(self, 3) == 0;
        baton_lock_options options = {.mode = writes ? BATON_EXCLUSIVE : BATON_SHARED};
        holding held;
        if (holding_take(self, SHARED, writes ? 0 : LOCK_WAIT_MS, options, &held)) {
            clock_sleep_us(choose(self, 8000));
            holding_release(self, &held);
        }
    }
}

/* Returns once a child has asked for the lock and met its fate: its pid, if it is only frozen. */
static pid_t sacrifice(worker *self, const char *name, baton_lock_options options, int64_t wait_ms,
                       int fate)
{
    self->process->serial++; /* the child takes the next */
    pid_t child = fork();
    if (child == 0) {
        holding held;
        if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 ||
            baton_open(NULL, &self->process->client) != BATON_OK)
            abort();
        holding_take(self, name, wait_ms, options, &held);
        raise(fate);
        _exit(1);
    }
    int status = 0;
    if (child < 0 || waitpid(child, &status, WUNTRACED) != child ||
        (WIFSTOPPED(status) ? WSTOPSIG(status) : WTERMSIG(status)) != fate)
        abort();
    return WIFSTOPPED(status) ? child : 0;
}

static void bury(pid_t frozen)
{
    if (frozen > 0 && kill(frozen, SIGKILL) == 0)
        waitpid(frozen, NULL, 0);
}

_Noreturn void breed_mortals(worker *self)
{
    pid_t frozen[4] = {0}; /* each keeps its connection until well after its lease has ended */
    for (size_t turn = 0;; turn++) {
        pid_t *slot = &frozen[turn % COUNT_OF(frozen)];
        bury(*slot);
        baton_lock_options options = {.mode = turn % 2 ? BATON_SHARED : BATON_SEMAPHORE,
                                      .ttl_ms = MORTAL_TTL_MS};
        *slot = sacrifice(self, turn % 2 ? SHARED : SEMAPHORE, options, MORTAL_WAIT_MS,
                          choose(self, 2) ? SIGKILL : SIGSTOP);
        clock_sleep_us(MORTAL_TTL_MS * 1000 / 2 + choose(self, 20000));
    }
}

/* Each is granted as its forerunner expires, which is where a slow clock shows. The TTL is long
 * enough for 1% of it to matter, and short enough that Sentinel's bound adds no margin. */
_Noreturn void breed_heirs(worker *self)
{
    baton_lock_options options = {.ttl_ms = self->process->config.lease_ttl_ms * 3 / 4};
    for (;; clock_sleep_us(options.ttl_ms * 1000 / 2))
        sacrifice(self, "inherited", options, options.ttl_ms, SIGKILL);
}
