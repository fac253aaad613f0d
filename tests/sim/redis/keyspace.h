/* The data of a modelled Redis: strings, hashes and sorted sets, with expiry. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/hash_table.h"

typedef enum { KEY_STRING, KEY_HASH, KEY_SORTED } key_type;

typedef struct {
    char *name;
    char *text;   /* in a hash */
    double score; /* in a sorted set, whose members are in order */
} member;

typedef struct {
    char *name;
    unsigned slot;
    key_type type;
    int64_t expires_ms; /* the last millisecond of its life, or INT64_MAX */
    char *text;
    member *members;
    size_t count;
    UT_hash_handle hh;
} redis_key;

/* Starts as {0}. */
typedef struct {
    redis_key *keys;
} keyspace;

/* NULL if it is missing or has expired. It changes nothing. */
redis_key *keyspace_find(const keyspace *self, const char *name, int64_t now_ms);
/* In place of any key of that name. */
redis_key *keyspace_add(keyspace *self, const char *name, key_type type);
void keyspace_remove(keyspace *self, redis_key *key);
/* Removes the keys that have expired; with INT64_MAX, all. */
void keyspace_expire(keyspace *self, int64_t now_ms);
/* Removes that key if it has expired, as Redis does when a command looks it up. */
void keyspace_touch(keyspace *self, const char *name, int64_t now_ms);
void keyspace_copy(keyspace *self, const keyspace *from);
/* In place of any key of that name. */
redis_key *keyspace_add_copy(keyspace *self, const redis_key *key);
/* With those that have expired and are still there. */
size_t keyspace_count(const keyspace *self, unsigned slot);

/* Accepts a NULL key. */
member *key_member(const redis_key *key, const char *name);
member *key_insert(redis_key *key, size_t at, const char *name);
void key_remove(redis_key *key, member *which);
