/* The driver of libbaton. See ../README.md. */

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <baton.h>

enum { MOST_COMMANDS = 1000, MOST_WORDS = 16, MOST_NAMES = 63 };

typedef struct driver driver;

/* Lasts as long as the process, since later commands refer to it. */
typedef struct {
    driver *owner;
    char line[1024];
    char *words[MOST_WORDS]; /* the ID, the verb, then each KEY=VALUE; ends with NULL */
    _Atomic(baton_lock *) lock;
    sem_t cancelled;
} command;

struct driver {
    baton_client *client;
    command commands[MOST_COMMANDS];
};

static _Noreturn void die(const char *why)
{
    fprintf(stderr, "driver: %s\n", why);
    _exit(2);
}

static char *text_of(const command *self, const char *key)
{
    size_t length = strlen(key);
    for (char *const *word = self->words + 2; *word; word++)
        if (strncmp(*word, key, length) == 0 && (*word)[length] == '=')
            return *word + length + 1;
    return NULL;
}

static int64_t number_of(const command *self, const char *key, int64_t absent)
{
    const char *text = text_of(self, key);
    return text ? strtoll(text, NULL, 10) : absent;
}

static bool says(const command *self, const char *key, const char *value)
{
    const char *text = text_of(self, key);
    return text && strcmp(text, value) == 0;
}

static command *numbered(driver *owner, int64_t id)
{
    if (id < 1 || id >= MOST_COMMANDS)
        die("an ID is out of range");
    return &owner->commands[id];
}

static baton_lock *lock_of(const command *self, const char *key)
{
    return text_of(self, key) ? numbered(self->owner, number_of(self, key, 0))->lock : NULL;
}

static baton_lock *lease_of(const command *self)
{
    return lock_of(self, "lease");
}

__attribute__((format(printf, 2, 3))) static void say(const command *self, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    flockfile(stdout);
    printf("%s ", self->words[0]);
    vprintf(format, arguments);
    putchar('\n');
    fflush(stdout);
    funlockfile(stdout);
    va_end(arguments);
}

/* Answers a failure, and leaves the answer to a success to the caller. */
static bool succeeded(const command *self, baton_status status)
{
    if (status != BATON_OK) {
        fprintf(stderr, "%s: %s\n", self->words[0], baton_last_error());
        say(self, "%s", baton_status_name(status));
    }
    return status == BATON_OK;
}

static void wait_to_cancel(command *self, const baton_lock_options *options)
{
    baton_client *client = self->owner->client;
    baton_call *call;
    if (!succeeded(self,
                   baton_lock_start(client, text_of(self, "name"), BATON_FOREVER, options, &call)))
        return;
    baton_flush(client);
    while (sem_wait(&self->cancelled) != 0 && errno == EINTR) {
    }
    baton_lock_cancel(call);
    say(self, "cancelled");
}

static void do_lock(command *self)
{
    const char *also[MOST_NAMES];
    baton_lock *held = lock_of(self, text_of(self, "call") ? "call" : "holding");
    baton_lock_options options = {
        .size = sizeof options,
        .mode = says(self, "mode", "shared")      ? BATON_SHARED
                : says(self, "mode", "semaphore") ? BATON_SEMAPHORE
                                                  : BATON_EXCLUSIVE,
        .permits = (uint32_t)number_of(self, "permits", 0),
        .ttl_ms = number_of(self, "ttl_ms", 0),
        .max_hold_ms = number_of(self, "max_hold_ms", 0),
        .also = also,
        .label = text_of(self, "label"),
        .value = text_of(self, "value"),
        .holding = &held,
        .holding_count = held != NULL,
    };
    for (char *rest = text_of(self, "also"); rest && options.also_count < MOST_NAMES;)
        also[options.also_count++] = strsep(&rest, ",");
    if (text_of(self, "doomed")) {
        wait_to_cancel(self, &options);
        return;
    }
    baton_lock *lock;
    if (succeeded(self,
                  baton_lock_acquire(self->owner->client, text_of(self, "name"),
                                     number_of(self, "wait_ms", BATON_FOREVER), &options, &lock))) {
        self->lock = lock;
        say(self, "ok token=%" PRIu64, baton_lock_token(lock));
    }
}

/* Any thread may use a lock, so the block of a `nest` is only what this command says of it. */
static void do_inside(command *self)
{
    do_lock(self);
    if (self->lock)
        (void)baton_lock_release(self->lock);
    (void)baton_lock_release(lock_of(self, "call"));
}

static void do_cancel(command *self)
{
    sem_post(&numbered(self->owner, number_of(self, "call", 0))->cancelled);
    say(self, "ok");
}

static void do_check(command *self)
{
    if (succeeded(self, baton_lock_status(lease_of(self))))
        say(self, "ok valid_ms=%" PRId64, baton_lock_valid_ms(lease_of(self)));
}

static void do_await_loss(command *self)
{
    struct pollfd loss = {.fd = baton_lock_loss_fd(lease_of(self)), .events = POLLIN};
    while (poll(&loss, 1, -1) < 0 && errno == EINTR) {
    }
    if (loss.revents & POLLIN)
        say(self, "lost");
}

static void do_release(command *self)
{
    if (succeeded(self, baton_lock_release(lease_of(self))))
        say(self, "ok");
}

static void do_leader(command *self)
{
    baton_holder holder = {.size = sizeof holder};
    if (succeeded(self, baton_lock_watch(self->owner->client, text_of(self, "name"), 0, &holder)))
        say(self, "ok token=%" PRIu64 " value=%s", holder.token, holder.value);
}

static void do_observe(command *self)
{
    baton_holder holder = {.size = sizeof holder};
    int64_t wait_ms = 0;
    while (succeeded(
        self, baton_lock_watch(self->owner->client, text_of(self, "name"), wait_ms, &holder))) {
        say(self, "change token=%" PRIu64 " value=%s", holder.token, holder.value);
        wait_ms = BATON_FOREVER;
    }
}

static baton_operation operation_of(const command *self)
{
    for (baton_operation each = BATON_DEDUCT; each <= BATON_VOID; each++)
        if (says(self, "op", baton_operation_name(each)))
            return each;
    die("no such op");
}

static void do_job(command *self)
{
    baton_job job = {
        .size = sizeof job,
        .operation = operation_of(self),
        .account = text_of(self, "account"),
        .to = text_of(self, "to"),
        .amount = text_of(self, "amount"),
        .key = text_of(self, "key"),
        .wait_ms = number_of(self, "wait_ms", 0),
    };
    baton_job_result result = {.size = sizeof result};
    baton_status status = baton_job_run(self->owner->client, &job, &result);
    if (status != BATON_OK)
        fprintf(stderr, "%s: %s\n", self->words[0], baton_last_error());
    say(self, "%s key=%s balance=%s replayed=%d", baton_status_name(status), result.key,
        result.balance, result.replayed != 0);
}

static void do_create(command *self)
{
    if (succeeded(self, baton_account_create(self->owner->client, text_of(self, "account"),
                                             text_of(self, "balance"),
                                             (unsigned)number_of(self, "scale", 0), NULL)))
        say(self, "ok");
}

static void do_account(command *self)
{
    baton_account found = {.size = sizeof found};
    if (succeeded(self, baton_account_show(self->owner->client, text_of(self, "account"), &found)))
        say(self, "ok balance=%s held=%s", found.balance, found.held);
}

static const struct {
    const char *name;
    void (*run)(command *self);
} verbs[] = {
    {"lock", do_lock},       {"cancel", do_cancel},         {"check", do_check},
    {"release", do_release}, {"await_loss", do_await_loss}, {"campaign", do_lock},
    {"leader", do_leader},   {"observe", do_observe},       {"job", do_job},
    {"create", do_create},   {"account", do_account},       {"nest", do_lock},
    {"inside", do_inside},
};

static void *obey(void *argument)
{
    command *self = argument;
    for (size_t i = 0; i < sizeof verbs / sizeof *verbs; i++) {
        if (strcmp(self->words[1], verbs[i].name) == 0) {
            verbs[i].run(self);
            return NULL;
        }
    }
    die("no such verb");
}

static void start(driver *owner, const char *line)
{
    command *self = numbered(owner, strtoll(line, NULL, 10));
    self->owner = owner;
    snprintf(self->line, sizeof self->line, "%.*s", (int)strcspn(line, "\n"), line);
    char *rest = self->line;
    for (size_t i = 0; rest && i < MOST_WORDS - 1; i++)
        self->words[i] = strsep(&rest, " ");
    if (rest || !self->words[1])
        die("a command has too many words, or too few");
    pthread_t thread;
    if (sem_init(&self->cancelled, 0, 0) != 0 || pthread_create(&thread, NULL, obey, self) != 0)
        die("cannot start a thread");
    pthread_detach(thread);
}

int main(void)
{
    static driver self;
    if (baton_open(NULL, &self.client) != BATON_OK)
        die(baton_last_error());
    puts("0 ready");
    fflush(stdout);
    char line[sizeof self.commands->line];
    while (fgets(line, sizeof line, stdin))
        start(&self, line);
    /* baton_close is not allowed while other threads are in calls, which nothing can interrupt. */
    _exit(0);
}
