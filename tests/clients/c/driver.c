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
    pthread_mutex_t talk; /* so a command comes after all that was answered before it */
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
    pthread_mutex_lock(&self->owner->talk);
    printf("%s ", self->words[0]);
    vprintf(format, arguments);
    putchar('\n');
    fflush(stdout);
    pthread_mutex_unlock(&self->owner->talk);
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

static baton_operation operation_named(const char *name)
{
    for (baton_operation each = BATON_DEDUCT; name && each <= BATON_REFUND; each++)
        if (strcmp(name, baton_operation_name(each)) == 0)
            return each;
    die("no such op");
}

static size_t read_legs(char *text, baton_leg legs[BATON_MAX_LEGS])
{
    size_t count = 0;
    for (; text && count < BATON_MAX_LEGS; count++) {
        char *words = strsep(&text, ",");
        baton_leg *leg = &legs[count];
        leg->operation = operation_named(strsep(&words, ":"));
        leg->account = strsep(&words, ":");
        leg->to = leg->operation == BATON_TRANSFER ? strsep(&words, ":") : NULL;
        leg->amount = words;
    }
    return count;
}

/* Items with commas between. */
typedef struct {
    char text[1 << 16];
    size_t length;
} list;

__attribute__((format(printf, 2, 3))) static void add(list *self, const char *format, ...)
{
    if (self->length > 0)
        self->text[self->length++] = ',';
    size_t room = sizeof self->text - self->length;
    va_list arguments;
    va_start(arguments, format);
    size_t added = (size_t)vsnprintf(self->text + self->length, room, format, arguments);
    va_end(arguments);
    if (added >= room)
        die("a list is too long");
    self->length += added;
}

static void do_job(command *self)
{
    baton_leg legs[BATON_MAX_LEGS];
    baton_job job = {
        .size = sizeof job,
        .operation = operation_named(text_of(self, "op")),
        .account = text_of(self, "account"),
        .to = text_of(self, "to"),
        .amount = text_of(self, "amount"),
        .key = text_of(self, "key"),
        .wait_ms = number_of(self, "wait_ms", 0),
        .legs = legs,
        .leg_count = read_legs(text_of(self, "legs"), legs),
        .original = text_of(self, "original"),
        .memo = text_of(self, "memo"),
    };
    baton_job_result result = {.size = sizeof result};
    baton_status status = baton_job_run(self->owner->client, &job, &result);
    if (status != BATON_OK)
        fprintf(stderr, "%s: %s\n", self->words[0], baton_last_error());
    list balances = {0};
    for (uint32_t i = 0; i < result.leg_count; i++)
        add(&balances, "%s", result.leg_balances[i]);
    say(self, "%s key=%s balance=%s replayed=%d amount=%s balances=%s leg=%" PRIu32,
        baton_status_name(status), result.key, result.balance, result.replayed != 0,
        result.refunded, balances.text, result.leg);
}

static void do_lookup(command *self)
{
    baton_record *found;
    if (!succeeded(self, baton_lookup(self->owner->client, text_of(self, "key"), &found)))
        return;
    list legs = {0};
    for (size_t i = 0; i < found->leg_count; i++) {
        const baton_recorded_leg *leg = &found->legs[i];
        add(&legs, "%s:%s:%s:%s", baton_operation_name(leg->operation), leg->account, leg->to,
            leg->amount);
    }
    say(self,
        "ok op=%s outcome=%s amount=%s memo=%s legs=%s leg=%" PRIu32
        " original=%s refunded=%s fully_refunded=%d hold=%s captured=%s",
        baton_operation_name(found->operation),
        found->status == BATON_OK ? "applied" : baton_status_name(found->status), found->job.amount,
        found->memo, legs.text, found->leg, found->original, found->refunded,
        found->fully_refunded != 0, found->hold, found->captured);
    baton_record_free(found);
}

static int add_hold(void *holds, const baton_open_hold *hold)
{
    add(holds, "%s:%s:%s", hold->key, hold->amount, hold->memo);
    return 0;
}

static void do_holds(command *self)
{
    list holds = {0};
    if (succeeded(self, baton_account_holds(self->owner->client, text_of(self, "account"), NULL,
                                            add_hold, &holds)))
        say(self, "ok holds=%s", holds.text);
}

static int add_entry(void *entries, const baton_entry *entry)
{
    add(entries, "%s:%" PRIu32 ":%s:%s", entry->key, entry->leg, entry->original, entry->memo);
    return 0;
}

static void do_history(command *self)
{
    list entries = {0};
    if (succeeded(self, baton_account_history_between(self->owner->client, text_of(self, "account"),
                                                      number_of(self, "since", 0),
                                                      number_of(self, "until", 0), 0, 0, add_entry,
                                                      &entries)))
        say(self, "ok entries=%s", entries.text);
}

static void do_submission(command *self)
{
    baton_submission found = {.size = sizeof found};
    baton_client *client = self->owner->client;
    const char *name = text_of(self, "name");
    if (succeeded(self, text_of(self, "cancel") ? baton_submission_cancel(client, name, &found)
                                                : baton_submission_show(client, name, &found)))
        say(self,
            "ok state=%s rows=%" PRIu64 " applied=%" PRIu64 " refused=%" PRIu64
            " replayed=%" PRIu64,
            found.state, found.rows, found.applied, found.refused, found.replayed);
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
    {"inside", do_inside},   {"lookup", do_lookup},         {"holds", do_holds},
    {"history", do_history}, {"submission", do_submission},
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
    static driver self = {.talk = PTHREAD_MUTEX_INITIALIZER};
    if (baton_open(NULL, &self.client) != BATON_OK)
        die(baton_last_error());
    puts("0 ready");
    fflush(stdout);
    char line[sizeof self.commands->line];
    while (fgets(line, sizeof line, stdin)) {
        pthread_mutex_lock(&self.talk);
        start(&self, line);
        pthread_mutex_unlock(&self.talk);
    }
    /* baton_close is not allowed while other threads are in calls, which nothing can interrupt. */
    _exit(0);
}
