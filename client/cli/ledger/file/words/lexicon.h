/* Looking words up, whatever their case, accents and punctuation. */
#pragma once

#include <stdint.h>

#include "client/cli/ledger/file/span.h"

enum { PHRASE_MOST_BYTES = 64, PHRASE_MOST_WORDS = 8, LEXICON_SLOTS = 2048 };

/* A short text in lower case, as its words with nothing between them. */
typedef struct {
    char letters[PHRASE_MOST_BYTES];
    uint8_t starts[PHRASE_MOST_WORDS + 1];
    size_t count;
} phrase;

/* Words end at spaces, at punctuation and as in camelCase. A text that is too long has none. */
void phrase_read(phrase *self, text_span text);
text_span phrase_whole(const phrase *self);
text_span phrase_word(const phrase *self, size_t index);

typedef struct {
    unsigned meaning;  /* bits */
    const char *words; /* separated by spaces; NULL ends a table */
} word_group;

/* Starts with only `groups`, and indexes them at its first use. For one thread. */
typedef struct {
    const word_group *groups;
    bool indexed;
    struct lexicon_slot {
        const char *word;
        unsigned size;
        unsigned meaning;
    } slots[LEXICON_SLOTS];
} lexicon;

/* The meanings of all the groups that have exactly this word, or 0. */
unsigned lexicon_find(lexicon *self, text_span word);
