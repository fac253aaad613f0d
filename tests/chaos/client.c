/*     chaos_client work BATOND_CONFIG ID SEED HISTORY      works until SIGTERM; SIGUSR1 pauses it
 *     chaos_client mortals BATOND_CONFIG ID SEED HISTORY   starts holders that die, until killed
 *     chaos_client heirs BATOND_CONFIG ID SEED HISTORY     likewise
 *     chaos_client flood
 *     chaos_client                                         is the cron job, and prints its line */
#include "tests/chaos/client.h"

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/clock.h"

tag_list read_tags(void)
{
    tag_list tags = {0};
    const char *rest = getenv("CHAOS_TAGS");
    for (int size = 0; rest && tags.count < MOST_PARTITIONS &&
                       sscanf(rest, "%23s%n", tags.of[tags.count].text, &size) == 1;
         rest += size)
        tags.count++;
    return tags;
}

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

const char *account_name(long number)
{
    static const char *const names[ACCOUNT_COUNT] = {"a0", "a1", "a2", "a3",
                                                     "a4", "a5", "a6", "a7"};
    return names[number];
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
    record(self, "call %s %" PRId64 " %" PRId64 " %" PRId64 " %s", kind, began_us, true_now_us(),
           true_duration_us(allowed_ms), baton_status_name(status));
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
    int64_t began_us = true_now_us();
    clock_sleep_us(50000);
    printf("%s %" PRId64 " %" PRId64 "\n", getenv("BATON_FENCE"), began_us, true_now_us());
    return 0;
}

static worker new_worker(process *owner, size_t number, unsigned long seed)
{
    return (worker){
        .process = owner,
        .seed = {(unsigned short)number, (unsigned short)seed, (unsigned short)(seed >> 16)}};
}

static void start_task(task *self, worker with)
{
    self->worker = with;
    if (pthread_create(&self->thread, NULL, run_task, self) != 0)
        abort();
}

static void work(process *self, unsigned long seed)
{
    sigset_t orders;
    sigemptyset(&orders);
    sigaddset(&orders, SIGTERM);
    sigaddset(&orders, SIGUSR1);
    sigprocmask(SIG_BLOCK, &orders, NULL);
    if (baton_open(NULL, &self->client) != BATON_OK)
        abort();
    task tasks[] = {
        {.work = take_busy_locks},  {.work = take_busy_locks},   {.work = take_busy_locks},
        {.work = take_quiet_locks}, {.work = take_quiet_locks},  {.work = take_long_locks},
        {.work = crowd_semaphore},  {.work = crowd_shared_lock}, {.work = write_fenced},
        {.work = move_money},       {.work = move_money},        {.work = deduct_slowly},
        {.work = read_accounts},    {.work = keep_own_lock}};
    for (size_t i = 0; i < COUNT_OF(tasks); i++)
        start_task(&tasks[i], new_worker(self, i, seed));
    task contenders[2 * MOST_PARTITIONS];
    size_t contender_count = 2 * (size_t)self->tags.count;
    for (size_t i = 0; i < contender_count; i++) {
        worker contender = new_worker(self, COUNT_OF(tasks) + i, seed);
        contender.tag = self->tags.of[i / 2].text;
        contenders[i].work = i % 2 ? relay_in_partition : contend_in_partition;
        start_task(&contenders[i], contender);
    }
    for (int order = 0; sigwait(&orders, &order) == 0 && order == SIGUSR1;)
        self->pause_wanted = true;
    self->stopping = true;
    for (size_t i = 0; i < COUNT_OF(tasks); i++)
        pthread_join(tasks[i].thread, NULL);
    for (size_t i = 0; i < contender_count; i++)
        pthread_join(contenders[i].thread, NULL);
    baton_close(self->client);
}

int main(int argc, char **argv)
{
    signal(SIGPIPE, SIG_IGN);
    if (!true_time_matches_clock()) {
        fputs("the clock does not run at CLOCK_RATE_PPM: preload clock_rate.so\n", stderr);
        return 1;
    }
    if (argc != 6)
        return argc == 1 ? be_cron_job() : flood();
    process self = {.id = argv[3], .history = open(argv[5], O_WRONLY | O_APPEND | O_CREAT, 0644)};
    self.tags = read_tags();
    failure why;
    if (self.history < 0 || !settings_load(argv[2], &self.config, &why))
        return 1;
    unsigned long seed = strtoul(argv[4], NULL, 10);
    worker parent = new_worker(&self, 0, seed);
    if (strcmp(argv[1], "mortals") == 0)
        breed_mortals(&parent);
    if (strcmp(argv[1], "heirs") == 0)
        breed_heirs(&parent);
    work(&self, seed);
    settings_free(&self.config);
    return 0;
}
