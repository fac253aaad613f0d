#include "daemon/roll/signs.h"

#include <stdlib.h>
#include <string.h>

#include "common/embedded.h"
#include "common/hash_table.h"
#include "proto/copy.h"

extern const embedded_file roll_script_files[];

enum { LIVING_MS = 3500 /* a daemon writes to both stores each second */, MOST_MEMBERS = 200 };

typedef struct {
    UT_hash_handle hh;
    listed_daemon known; /* its `silent_ms` is by either store */
    Baton__Card *card;
    int64_t ahead_ms;
    bool in_redis;
    bool said_farewell;
    Baton__Member member;
} sighting;

struct roll_signs {
    sighting *all;
};

const char *roll_script_text(void)
{
    return roll_script_files[0].text;
}

roll_signs *roll_signs_new(void)
{
    return xcalloc(1, sizeof(roll_signs));
}

static void copy_text(char *out, size_t size, const char *text)
{
    if (*text)
        name_printable(out, size, text, strlen(text));
}

static sighting *note_sign(roll_signs *self, const char *id, const char *node, int64_t silent_ms)
{
    char key[DAEMON_ID_SIZE] = "";
    copy_text(key, sizeof key, id);
    sighting *found = NULL;
    HASH_FIND_STR(self->all, key, found);
    if (!found) {
        found = xcalloc(1, sizeof *found);
        memcpy(found->known.row.id, key, sizeof key);
        found->known.silent_ms = INT64_MAX;
        HASH_ADD_STR(self->all, known.row.id, found);
    }
    copy_text(found->known.row.node, sizeof found->known.row.node, node);
    found->known.silent_ms = MIN(found->known.silent_ms, MAX(silent_ms, 0));
    return found;
}

static void drop_card(sighting *self)
{
    if (self->card)
        baton__card__free_unpacked(self->card, NULL);
    self->card = NULL;
}

static void take_card(sighting *self, Baton__Card *card)
{
    drop_card(self);
    self->card = card;
    if (card && card->health)
        copy_text(self->known.version, sizeof self->known.version, card->health->version);
    else
        drop_card(self);
}

void roll_signs_add_redis(roll_signs *self, const redisReply *reply)
{
    for (size_t i = 0; redis_item(reply, i); i++) {
        const redisReply *sign = redis_item(reply, i);
        const redisReply *card = redis_item(sign, 3);
        int64_t silent_ms = redis_number(sign, 1);
        sighting *its = note_sign(self, redis_text(sign, 0), redis_text(sign, 2), silent_ms);
        its->in_redis |= silent_ms < LIVING_MS;
        if (!card || card->type != REDIS_REPLY_STRING)
            continue;
        take_card(its, baton__card__unpack(NULL, card->len, (const uint8_t *)card->str));
        its->said_farewell = its->card && its->card->stopped;
        if (silent_ms >= LIVING_MS) /* what it said then may not hold now */
            drop_card(its);
        else if (its->card && its->card->unix_ms > 0)
            its->ahead_ms = its->card->unix_ms - MAX(redis_number(sign, 4), 0);
    }
}

void roll_signs_add_rows(roll_signs *self, const listed_daemons *rows)
{
    for (const listed_daemon *each = rows->items; each < rows->items + rows->count; each++) {
        sighting *its = note_sign(self, each->row.id, "", each->silent_ms);
        its->known.row = each->row;
        copy_text(its->known.version, sizeof its->known.version, each->version);
    }
}

void roll_signs_add_own(roll_signs *self, const char *id, const Baton__Card *card)
{
    take_card(note_sign(self, id, card->health->node, 0), (Baton__Card *)message_copy(&card->base));
}

static void describe(sighting *self)
{
    daemon_row *row = &self->known.row;
    Baton__Member *out = &self->member;
    baton__member__init(out);
    row->stopped |= self->said_farewell;
    out->id = row->id;
    out->node = row->node;
    out->version = *row->node ? self->known.version : "0.1.0";
    out->presence = row->stopped                        ? BATON__PRESENCE__PRESENCE_STOPPED
                    : self->known.silent_ms < LIVING_MS ? BATON__PRESENCE__PRESENCE_LIVING
                                                        : BATON__PRESENCE__PRESENCE_SILENT;
    out->silent_ms = (uint64_t)self->known.silent_ms;
    out->card = row->stopped ? NULL : self->card;
    out->ahead_ms = self->ahead_ms;
    out->redis_address = row->redis_address;
    out->redis_database = (uint32_t)row->redis_database;
    out->key_prefix = row->key_prefix;
    out->redis_up = row->redis_up;
    out->beats = (uint64_t)row->beat;
    out->in_redis = self->in_redis;
}

static bool is_living(const sighting *self)
{
    return self->member.presence == BATON__PRESENCE__PRESENCE_LIVING;
}

static int by_node_and_life(const sighting *one, const sighting *other)
{
    int order = strcmp(one->member.node, other->member.node);
    if (order != 0 || is_living(one) != is_living(other))
        return order != 0 ? order : is_living(other) - is_living(one);
    if (is_living(one))
        return strcmp(one->member.id, other->member.id);
    return (one->member.silent_ms > other->member.silent_ms) -
           (one->member.silent_ms < other->member.silent_ms);
}

/* Each start of a daemon has an id of its own, so a node's earlier runs are left out. */
static bool is_of_interest(const sighting *self)
{
    const sighting *before = self->hh.prev;
    return is_living(self) ||
           (*self->member.node && !(before && strcmp(before->member.node, self->member.node) == 0));
}

Baton__Roll *roll_signs_finish(roll_signs *self, const char *redis_fault, const char *mysql_fault)
{
    for (sighting *each = self->all; each; each = each->hh.next)
        describe(each);
    HASH_SORT(self->all, by_node_and_life);
    Baton__Member *members[MOST_MEMBERS];
    Baton__Roll roll = BATON__ROLL__INIT;
    roll.members = members;
    roll.redis_fault = (char *)redis_fault;
    roll.mysql_fault = (char *)mysql_fault;
    for (unsigned presence = 0; presence <= BATON__PRESENCE__PRESENCE_STOPPED; presence++) {
        for (sighting *each = self->all; each; each = each->hh.next) {
            if (each->member.presence == presence && is_of_interest(each) &&
                roll.n_members < MOST_MEMBERS)
                members[roll.n_members++] = &each->member;
        }
    }
    Baton__Roll *copy = (Baton__Roll *)message_copy(&roll.base);
    sighting *each = self->all;
    HASH_CLEAR(hh, self->all);
    for (sighting *next = NULL; each; each = next) {
        next = each->hh.next;
        drop_card(each);
        free(each);
    }
    free(self);
    return copy;
}
