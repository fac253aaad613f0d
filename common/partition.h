/* How lock names spread over a Redis Cluster. No I/O. Every release must compute the same.
 *
 * The 16,384 slots are cut into as many equal ranges as there are partitions. A name belongs to the
 * range that Redis would put it in, and all keys of a partition live in the slot at its middle. */
#pragma once

#include <stddef.h>

enum { REDIS_SLOTS = 16384, MOST_PARTITIONS = 64 };

typedef struct {
    const char *text;
    size_t size;
} key_part;

/* What is inside the key's {tag} if it has one, else the whole key. */
key_part hashed_part(const char *key, size_t size);
/* As CLUSTER KEYSLOT. */
unsigned slot_of_key(const char *key, size_t size);

/* From 0 to below `total`. */
size_t partition_of_name(const char *name, size_t size, size_t total);
unsigned partition_slot(size_t number, size_t total);

typedef struct {
    char text[24];
} hash_tag;

/* "{NUMBER/TOTAL:N}", with the least N that leads to the partition's slot. Takes a millisecond. */
hash_tag partition_tag(size_t number, size_t total);

/* For these two, a `total` of 0 stands for a single Redis, which is one partition without a tag. */

/* What stands before each of its keys and channels. The caller frees it. */
char *partition_prefix(const char *key_prefix, size_t number, size_t total);

typedef struct {
    char text[40];
} partition_label;

/* What starts a message about it: "partition 2: ", or nothing. */
partition_label partition_label_of(size_t number, size_t total);
