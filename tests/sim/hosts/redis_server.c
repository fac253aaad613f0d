#include "tests/sim/hosts/redis_server.h"

#include <utlist.h>

#include "common/embedded.h"

extern const embedded_file lock_script_files[];

enum { SWEEP_EVERY = 64 };

void script_library_init(script_library *self)
{
    interpreter_init(&self->lua);
    for (lock_script script = 0; script < SCRIPT_COUNT; script++) {
        buffer source = {0};
        embedded_join(lock_script_files, script_files(script), &source);
        self->numbers[script] = interpreter_load(&self->lua, buffer_text(&source));
        buffer_free(&source);
    }
}

static void pass_time(void *owner)
{
    redis_server *self = owner;
    sim *world = self->process.sim;
    self->script_us += 2;
    if (sim_chance(world, 3))
        self->script_us =
            sim_steer(world, self->script_us, self->script_us + 2 * MS, 0, self->script_us);
    if (self->pause_us > 0 && sim_chance(world, 15)) {
        TRACE(&self->process, "FAULT stands still in mid-script");
        self->script_us += self->pause_us;
        self->pause_us = 0;
    }
    self->model.clock_us = process_clock_us(&self->process, self->script_us);
}

static int publish(void *owner, const char *channel, const char *text)
{
    redis_server *self = owner;
    int heard = 0;
    for (redis_session *each = self->sessions; each; each = each->next) {
        if (strcmp(each->channel, channel) != 0 ||
            self->published_count == COUNT_OF(self->published))
            continue;
        self->published[self->published_count].to = each;
        buffer_puts(&self->published[self->published_count++].text, text);
        heard++;
    }
    return heard;
}

redis_server *redis_server_new(const process *host, script_library *library, const keyspace *data)
{
    redis_server *self = xcalloc(1, sizeof *self);
    self->process = *host;
    self->library = library;
    self->model = (redis_model){.before_command = pass_time, .publish = publish, .owner = self};
    if (data)
        keyspace_copy(&self->model.data, data);
    return self;
}

/* Each operation of a batch as its letter, lease, generation and names. */
static void trace_batch(const redis_server *self, const exchange *ran)
{
    buffer line = {0};
    char *at = ran->arguments.data;
    for (int i = 1, wanted = 0; *at == '$'; i++) {
        int size = (int)strtol(at + 1, &at, 10);
        const char *word = at + 2;
        at += size + 4;
        if (i > 7 && wanted == 0 && size == 1 && strchr("amkrp", *word))
            wanted = 4;
        if (wanted == 3)
            buffer_printf(&line, " %.4s%.*s", word, size - 24, word + 24);
        for (int n = 0; wanted == 1 && n < size; n += 2)
            buffer_printf(&line, " '%c'", word[n]);
        if (wanted == 4 || wanted == 2)
            buffer_printf(&line, " %.*s", size, word);
        wanted -= wanted > 0;
    }
    if (line.size > 0) {
        buffer_puts(&line, " -> ");
        value_describe(ran->reply, &line);
        TRACE(&self->process, "runs%s", buffer_text(&line));
    }
    buffer_free(&line);
}

static void run_script(redis_server *self, exchange *asked)
{
    sim *world = self->process.sim;
    self->script_us = world->now_us;
    self->model.clock_us = process_clock_us(&self->process, self->script_us);
    if (self->version++ % SWEEP_EVERY == 0)
        keyspace_expire(&self->model.data, self->model.clock_us / MS);
    asked->reply = interpreter_run(&self->library->lua, self->library->numbers[asked->script],
                                   &self->model, &asked->arguments);
    world->report->counts[COUNT_SCRIPTS]++;
    if (world->report->tracing && asked->script == SCRIPT_OPERATIONS)
        trace_batch(self, asked);
    if (value_error(asked->reply))
        report_violation(world->report, '?', "a script failed: %s", asked->reply->text);
    self->process.frozen_until_us = self->script_us;
    for (size_t i = 0; i < self->published_count; i++)
        wire_send(&self->published[i].to->notices, &self->published[i].text, NULL);
    self->published_count = 0;
}

static void end_session(redis_session *session)
{
    DL_DELETE(session->server->sessions, session);
    session->commands.ignored = true;
    wire_end(&session->replies);
    wire_end(&session->notices);
}

static void on_command(void *context, parcel *arrived)
{
    redis_session *session = context;
    redis_server *self = session->server;
    exchange *asked = arrived->about;
    if (arrived->is_end) {
        end_session(session);
        return;
    }
    self->knows[asked->script] |= asked->in_full;
    if (self->knows[asked->script])
        run_script(self, asked);
    wire_send(&session->replies, NULL, asked);
}

void redis_server_accept(redis_server *self, redis_session *session, const process *daemon)
{
    session->server = self;
    wire_init(&session->commands, daemon, &self->process, on_command, session);
    DL_APPEND(self->sessions, session);
}

void redis_server_wipe(redis_server *self)
{
    keyspace_expire(&self->model.data, INT64_MAX);
    self->version++;
}

void redis_server_kill(redis_server *self)
{
    while (self->sessions)
        end_session(self->sessions);
    self->process.dead = true;
}

void redis_server_list_deadlines(const redis_server *self, deadline_search *search)
{
    for (const redis_key *key = self->model.data.keys; key; key = key->hh.next) {
        search_offer(search, process_when_us(&self->process, key->expires_ms));
        bool has_expiries = key->type == KEY_SORTED && strstr(key->name, "expiries:");
        for (size_t i = 0; has_expiries && i < key->count; i++)
            search_offer(search, process_when_us(&self->process, (int64_t)key->members[i].score));
    }
}
