/*     chaos_client BATOND_CONFIG ID SEED HISTORY     works until SIGTERM
 *     chaos_client                                   is the cron job, and prints its line */
#include "tests/chaos/client.h"

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"

unique_id new_id(worker *self)
{
    unique_id id;
    snprintf(id.text, sizeof id.text, "%s-%d", self->process->id, ++self->process->serial);
    return id;
}

long choose(worker *self, long count)
{
    return nrand48(self->seed) % count;
}

void record(worker *self, const char *format, ...)
{
    char line[512];
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    line[size++] = '\n';
    if (write(self->process->history, line, size) != (ssize_t)size)
        abort();
}

void record_call(worker *self, const char *kind, int64_t began_us, int64_t allowed_ms,
                 baton_status status)
{
    record(self, "call %s %" PRId64 " %" PRId64 " %" PRId64 " %s", kind, began_us, clock_now_us(),
           allowed_ms * 1000, baton_status_name(status));
}

typedef struct {
    void (*work)(worker *self);
    worker worker;
    pthread_t thread;
} task;

static void *run_task(void *argument)
{
    task *self = argument;
    self->work(&self->worker);
    return NULL;
}

static int be_cron_job(void)
{
    int64_t began_us = clock_now_us();
    clock_sleep_us(50000);
    printf("%s %" PRId64 " %" PRId64 "\n", getenv("BATON_FENCE"), began_us, clock_now_us());
    return 0;
}

int main(int argc, char **argv)
{
    if (argc != 5)
        return be_cron_job();
    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, SIGTERM);
    sigprocmask(SIG_BLOCK, &stop, NULL);
    signal(SIGPIPE, SIG_IGN);
    process self = {.id = argv[2], .history = open(argv[4], O_WRONLY | O_APPEND | O_CREAT, 0644)};
    failure why;
    if (self.history < 0 || !settings_load(argv[1], &self.config, &why) ||
        baton_open(NULL, &self.client) != BATON_OK)
        return 1;
    task tasks[] = {{.work = take_busy_locks},  {.work = take_busy_locks},
                    {.work = take_busy_locks},  {.work = take_quiet_locks},
                    {.work = take_quiet_locks}, {.work = take_long_locks},
                    {.work = write_fenced},     {.work = move_money},
                    {.work = move_money},       {.work = deduct_slowly}};
    unsigned long seed = strtoul(argv[3], NULL, 10);
    for (size_t i = 0; i < COUNT_OF(tasks); i++) {
        tasks[i].worker = (worker){
            &self, {(unsigned short)i, (unsigned short)seed, (unsigned short)(seed >> 16)}};
        if (pthread_create(&tasks[i].thread, NULL, run_task, &tasks[i]) != 0)
            abort();
    }
    sigwait(&stop, &(int){0});
    self.stopping = true;
    for (size_t i = 0; i < COUNT_OF(tasks); i++)
        pthread_join(tasks[i].thread, NULL);
    baton_close(self.client);
    settings_free(&self.config);
    return 0;
}
