#include "tests/sim/redis/keyspace.h"

#include "common/partition.h"

static redis_key *find_any(const keyspace *self, const char *name)
{
    redis_key *found = NULL;
    HASH_FIND_STR(self->keys, name, found);
    return found;
}

redis_key *keyspace_find(const keyspace *self, const char *name, int64_t now_ms)
{
    redis_key *found = find_any(self, name);
    return found && now_ms <= found->expires_ms ? found : NULL;
}

redis_key *keyspace_add(keyspace *self, const char *name, key_type type)
{
    redis_key *key = find_any(self, name);
    if (key)
        keyspace_remove(self, key);
    key = xcalloc(1, sizeof *key);
    *key = (redis_key){.name = xstrdup(name), .type = type, .expires_ms = INT64_MAX};
    key->slot = slot_of_key(name, strlen(name));
    HASH_ADD_KEYPTR(hh, self->keys, key->name, strlen(key->name), key);
    return key;
}

void keyspace_remove(keyspace *self, redis_key *key)
{
    HASH_DEL(self->keys, key);
    while (key->count > 0)
        key_remove(key, &key->members[key->count - 1]);
    free(key->members);
    free(key->text);
    free(key->name);
    free(key);
}

void keyspace_expire(keyspace *self, int64_t now_ms)
{
    redis_key *key = NULL;
    redis_key *following = NULL;
    HASH_ITER (hh, self->keys, key, following) {
        if (key->expires_ms < now_ms || now_ms == INT64_MAX)
            keyspace_remove(self, key);
    }
}

void keyspace_touch(keyspace *self, const char *name, int64_t now_ms)
{
    redis_key *found = find_any(self, name);
    if (found && now_ms > found->expires_ms)
        keyspace_remove(self, found);
}

redis_key *keyspace_add_copy(keyspace *self, const redis_key *key)
{
    redis_key *copy = keyspace_add(self, key->name, key->type);
    copy->expires_ms = key->expires_ms;
    copy->text = key->text ? xstrdup(key->text) : NULL;
    for (size_t i = 0; i < key->count; i++) {
        member *each = key_insert(copy, i, key->members[i].name);
        each->text = key->members[i].text ? xstrdup(key->members[i].text) : NULL;
        each->score = key->members[i].score;
    }
    return copy;
}

void keyspace_copy(keyspace *self, const keyspace *from)
{
    keyspace_expire(self, INT64_MAX);
    for (const redis_key *key = from->keys; key; key = key->hh.next)
        keyspace_add_copy(self, key);
}

size_t keyspace_count(const keyspace *self, unsigned slot)
{
    size_t count = 0;
    for (const redis_key *key = self->keys; key; key = key->hh.next)
        count += key->slot == slot;
    return count;
}

member *key_member(const redis_key *key, const char *name)
{
    for (size_t i = 0; key && i < key->count; i++) {
        if (key->members[i].name[0] == name[0] && strcmp(key->members[i].name, name) == 0)
            return &key->members[i];
    }
    return NULL;
}

member *key_insert(redis_key *key, size_t at, const char *name)
{
    key->members = xrealloc(key->members, key->count + 1, sizeof *key->members);
    memmove(&key->members[at + 1], &key->members[at], (key->count++ - at) * sizeof(member));
    key->members[at] = (member){.name = xstrdup(name)};
    return &key->members[at];
}

void key_remove(redis_key *key, member *which)
{
    free(which->name);
    free(which->text);
    memmove(which, which + 1, (size_t)(&key->members[--key->count] - which) * sizeof(member));
}
