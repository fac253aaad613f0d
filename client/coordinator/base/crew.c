#include "client/coordinator/base/crew.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "common/memory.h"

enum { STACK_BYTES = 512 * 1024, GLANCE_NS = 5000000, SECOND_NS = 1000000000 };

typedef struct {
    crew *crew;
    pthread_t thread;
    int wave;
} member;

struct crew {
    crew_plan plan;
    member *members;
    size_t started;

    pthread_mutex_t mutex;
    pthread_cond_t gate;
    pthread_cond_t quiet;
    size_t busy; /* preparing; or released and not finished */
    int open_wave;
    bool dismissed;
    bool failed;
    failure why;
};

/* With the mutex held. */
static void stop_being_busy(crew *self)
{
    if (--self->busy == 0)
        pthread_cond_signal(&self->quiet);
}

static void *serve(void *context)
{
    member *me = context;
    crew *self = me->crew;
    size_t index = (size_t)(me - self->members);
    failure why;
    bool prepared = self->plan.prepare(self->plan.context, index, &why);

    pthread_mutex_lock(&self->mutex);
    if (!prepared) {
        self->failed = true;
        self->why = why;
    }
    stop_being_busy(self);
    while (self->open_wave < me->wave && !self->dismissed)
        pthread_cond_wait(&self->gate, &self->mutex);
    bool released = self->open_wave >= me->wave;
    pthread_mutex_unlock(&self->mutex);
    if (!released)
        return NULL;

    self->plan.work(self->plan.context, index);
    pthread_mutex_lock(&self->mutex);
    stop_being_busy(self);
    pthread_mutex_unlock(&self->mutex);
    return NULL;
}

/* With the mutex held. */
static void start_members(crew *self)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    while (self->started < self->plan.size && !self->failed) {
        member *next = &self->members[self->started];
        next->crew = self;
        next->wave = self->plan.wave_of ? self->plan.wave_of(self->plan.context, self->started) : 0;
        int error = pthread_create(&next->thread, &attributes, serve, next);
        if (error)
            self->failed = !fail(&self->why, "cannot start thread %zu of %zu: %s",
                                 self->started + 1, self->plan.size, strerror(error));
        else
            self->busy = ++self->started;
    }
    pthread_attr_destroy(&attributes);
}

crew *crew_start(const crew_plan *plan, failure *why)
{
    crew *self = xcalloc(1, sizeof *self);
    self->plan = *plan;
    self->members = xcalloc(plan->size, sizeof *self->members);
    self->open_wave = -1;
    pthread_mutex_init(&self->mutex, NULL);
    pthread_cond_init(&self->gate, NULL);
    pthread_cond_init(&self->quiet, NULL);

    pthread_mutex_lock(&self->mutex);
    start_members(self);
    while (self->busy > 0)
        pthread_cond_wait(&self->quiet, &self->mutex);
    pthread_mutex_unlock(&self->mutex);
    if (!self->failed)
        return self;
    *why = self->why;
    crew_finish(self);
    return NULL;
}

void crew_release(crew *self, int wave)
{
    pthread_mutex_lock(&self->mutex);
    for (size_t i = 0; i < self->started; i++)
        self->busy += self->members[i].wave > self->open_wave && self->members[i].wave <= wave;
    self->open_wave = MAX(self->open_wave, wave);
    pthread_mutex_unlock(&self->mutex);
    pthread_cond_broadcast(&self->gate);
}

bool crew_is_idle(crew *self)
{
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += (until.tv_nsec + GLANCE_NS) / SECOND_NS;
    until.tv_nsec = (until.tv_nsec + GLANCE_NS) % SECOND_NS;
    pthread_mutex_lock(&self->mutex);
    if (self->busy > 0)
        pthread_cond_timedwait(&self->quiet, &self->mutex, &until);
    bool idle = self->busy == 0;
    pthread_mutex_unlock(&self->mutex);
    return idle;
}

void crew_finish(crew *self)
{
    pthread_mutex_lock(&self->mutex);
    self->dismissed = true;
    pthread_cond_broadcast(&self->gate);
    pthread_mutex_unlock(&self->mutex);
    for (size_t i = 0; i < self->started; i++)
        pthread_join(self->members[i].thread, NULL);
    pthread_cond_destroy(&self->quiet);
    pthread_cond_destroy(&self->gate);
    pthread_mutex_destroy(&self->mutex);
    free(self->members);
    free(self);
}
