#include "daemon/roll/service.h"

#include <stdlib.h>
#include <utlist.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/roll/signs.h"
#include "daemon/store/redis/script.h"
#include "daemon/store/sql/cluster.h"
#include "daemon/store/timer.h"

extern const embedded_file roll_script_files[];

enum {
    CARD_PERIOD_MS = 1000,
    RETRY_MS = 100,
    STARTING_MS = 2000,
    TIDY_EVERY = 60,
    TIDY_FIRST = 5, /* by then the card of this node's last run has fallen silent */
    FRESH_MS = 500,
    PATIENCE_MS = 1000, /* after which the roll is made without the store that is silent */
    TASK_MS = 5000,
};

typedef struct asker {
    struct asker *prev, *next;
    void (*answer)(void *request, Baton__Reply *reply);
    void *request;
} asker;

struct roll_service {
    redis_link *link;
    db_pool *pool;
    redis_script script;

    roll_author *author;
    const void *context;
    timer *card_timer;
    uint64_t cards_written;
    bool is_writing;

    asker *askers;
    Baton__Roll *latest;
    int64_t latest_ms;
    roll_signs *signs; /* of the roll in the making, or NULL */
    timer *patience;
    failure redis_fault, mysql_fault;
    /* A store that is slow has one question out, which may serve a later roll. */
    bool awaits_redis, awaits_mysql;

    db_task task;
    listed_daemons rows;
    failure task_fault;
};

static redis_arguments arguments_for(const roll_service *self, const char *action)
{
    redis_arguments arguments = {0};
    redis_add_text(&arguments, redis_link_private_prefix(self->link));
    redis_add_text(&arguments, action);
    return arguments;
}

/* ---- This daemon's card ---- */

/* The link tells of a Redis that refuses writes. */
static void on_written(void *context, const redisReply *reply)
{
    (void)reply;
    ((roll_service *)context)->is_writing = false;
}

/* Frees the card. */
static void send_card(roll_service *self, Baton__Card *card, const char *action)
{
    redis_arguments arguments = arguments_for(self, action);
    uint8_t *bytes = xcalloc(baton__card__get_packed_size(card), 1);
    redis_add_text(&arguments, redis_link_daemon_id(self->link));
    redis_add_text(&arguments, card->health->node);
    redis_add_bytes(&arguments, bytes, baton__card__pack(card, bytes));
    free(bytes);
    baton__card__free_unpacked(card, NULL);
    self->is_writing = true;
    redis_script_run(&self->script, self->link, &arguments, on_written, self);
}

/* More often at the start, so that the others soon see it ready. */
static void write_card(void *context)
{
    roll_service *self = context;
    bool may_write = redis_link_is_up(self->link) && !self->is_writing;
    Baton__Card *card = may_write ? self->author(self->context) : NULL;
    bool is_starting = !card || (!card->health->ready && card->uptime_ms < STARTING_MS);
    timer_start(self->card_timer, is_starting ? RETRY_MS : CARD_PERIOD_MS);
    self->cards_written += !is_starting;
    if (card)
        send_card(self, card, self->cards_written % TIDY_EVERY == TIDY_FIRST ? "tidy" : "write");
}

void roll_service_retire(roll_service *self)
{
    timer_stop(self->card_timer);
    if (!self->author || !redis_link_is_up(self->link))
        return;
    Baton__Card *card = self->author(self->context);
    card->stopped = true;
    send_card(self, card, "write");
}

/* ---- The roll ---- */

static void answer_all(roll_service *self)
{
    while (self->askers) {
        asker *first = self->askers;
        DL_DELETE(self->askers, first);
        Baton__Reply reply = BATON__REPLY__INIT;
        reply.body_case = BATON__REPLY__BODY_ROLL;
        reply.roll = self->latest;
        first->answer(first->request, &reply);
        free(first);
    }
}

static void forget_latest(roll_service *self)
{
    if (self->latest)
        baton__roll__free_unpacked(self->latest, NULL);
}

static void finish(roll_service *self)
{
    forget_latest(self);
    self->latest = roll_signs_finish(self->signs, self->redis_fault.text, self->mysql_fault.text);
    self->latest_ms = clock_now_ms();
    self->signs = NULL;
    answer_all(self);
}

static void finish_with_own_card(void *context)
{
    roll_service *self = context;
    if (self->author) {
        Baton__Card *card = self->author(self->context);
        roll_signs_add_own(self->signs, redis_link_daemon_id(self->link), card);
        baton__card__free_unpacked(card, NULL);
    }
    finish(self);
}

static void finish_if_complete(roll_service *self)
{
    if (self->signs && !self->awaits_redis && !self->awaits_mysql)
        timer_start(self->patience, 0);
}

static void on_signs(void *context, const redisReply *reply)
{
    roll_service *self = context;
    self->awaits_redis = false;
    fail(&self->redis_fault, "%s",
         !reply                             ? redis_link_fault(self->link)
         : reply->type == REDIS_REPLY_ERROR ? reply->str
                                            : "");
    if (self->signs)
        roll_signs_add_redis(self->signs, reply);
    finish_if_complete(self);
}

static void read_rows(db_task *task, db *connection)
{
    roll_service *self = CONTAINER_OF(task, roll_service, task);
    bool is_read = store_cluster_list_daemons(connection, &self->rows) == DB_OK;
    fail(&self->task_fault, "%s", is_read ? "" : db_error(connection));
}

static void on_rows(db_task *task, db_task_end end)
{
    roll_service *self = CONTAINER_OF(task, roll_service, task);
    self->awaits_mysql = false;
    if (end != DB_TASK_EXPIRED)
        fail(&self->mysql_fault, "%s",
             end == DB_TASK_RAN ? self->task_fault.text : db_pool_fault(task->pool));
    if (self->signs)
        roll_signs_add_rows(self->signs, &self->rows);
    free(self->rows.items);
    self->rows = (listed_daemons){0};
    finish_if_complete(self);
}

static void begin(roll_service *self)
{
    bool is_up = redis_link_is_up(self->link);
    self->signs = roll_signs_new();
    timer_start(self->patience, PATIENCE_MS);
    fail(&self->redis_fault, "%s",
         is_up ? "Redis did not answer in time" : redis_link_fault(self->link));
    fail(&self->mysql_fault, "%s", db_pool_explain(self->pool, DB_TASK_EXPIRED));
    if (is_up && !self->awaits_redis) {
        redis_arguments arguments = arguments_for(self, "read");
        self->awaits_redis = true;
        redis_script_run(&self->script, self->link, &arguments, on_signs, self);
    }
    if (!self->awaits_mysql) {
        self->awaits_mysql = true;
        self->task =
            (db_task){.run = read_rows, .done = on_rows, .deadline_ms = clock_now_ms() + TASK_MS};
        db_pool_submit(self->pool, &self->task);
    }
}

void roll_call(roll_service *self, void (*answer)(void *request, Baton__Reply *reply),
               void *request)
{
    asker *next = xcalloc(1, sizeof *next);
    *next = (asker){.answer = answer, .request = request};
    DL_APPEND(self->askers, next);
    if (self->latest && clock_now_ms() - self->latest_ms < FRESH_MS)
        answer_all(self);
    else if (!self->signs)
        begin(self);
}

roll_service *roll_service_new(struct event_base *base, const redis_settings *config,
                               redis_link *link, db_pool *pool)
{
    roll_service *self = xcalloc(1, sizeof *self);
    *self = (roll_service){
        .link = link,
        .pool = pool,
        .script = redis_script_join(roll_script_files, (const char *[]){"roll.lua", NULL}, config),
        .card_timer = timer_new(base, write_card, self),
        .patience = timer_new(base, finish_with_own_card, self),
    };
    return self;
}

void roll_service_introduce(roll_service *self, roll_author *author, const void *context)
{
    self->author = author;
    self->context = context;
    timer_start(self->card_timer, 0);
}

void roll_service_free(roll_service *self)
{
    if (self->signs)
        finish(self);
    forget_latest(self);
    timer_free(self->patience);
    timer_free(self->card_timer);
    redis_script_free(&self->script);
    free(self);
}
