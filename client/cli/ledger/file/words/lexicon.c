#include "client/cli/ledger/file/words/lexicon.h"

#include <string.h>

#include "client/cli/ledger/file/hash.h"

/* U+00C0 to U+00DF and U+00E0 to U+00FF, without their accents. */
static const char unaccented[] = "aaaaaaaceeeeiiiidnooooo ouuuuyts"
                                 "aaaaaaaceeeeiiiidnooooo ouuuuyty";

static bool is_upper(unsigned char letter)
{
    return letter >= 'A' && letter <= 'Z';
}

static bool is_lower(unsigned char letter)
{
    return letter >= 'a' && letter <= 'z';
}

static char fold_ascii(unsigned char letter)
{
    bool kept = is_lower(letter) || (letter >= '0' && letter <= '9');
    return (char)(is_upper(letter) ? letter + 0x20 : kept ? letter : ' ');
}

/* Writes the character's plain form: a space for one that parts words, and nothing for an accent.
 * Returns its size in the text. Scripts without case are copied a byte at a time. */
static size_t fold(const unsigned char *at, size_t left, char out[2])
{
    out[0] = out[1] = '\0';
    if (at[0] < 0x80) {
        out[0] = fold_ascii(at[0]);
        return 1;
    }
    if (left >= 2 && at[0] == 0xcc)
        return 2;
    if (left >= 3 && at[0] == 0xef && (at[1] == 0xbc || at[1] == 0xbd)) { /* full-width ASCII */
        out[0] = fold_ascii((unsigned char)((at[2] & 0x3f) + (at[1] == 0xbc ? 0x20 : 0x60)));
        return 3;
    }
    if (left >= 2 && (at[0] == 0xc2 || at[0] == 0xc3)) {
        out[0] = (char)(at[0] == 0xc2 ? ' ' : unaccented[at[1] & 0x3f]);
        return 2;
    }
    if (left >= 2 && at[0] == 0xd0 && at[1] >= 0x90 && at[1] < 0xb0) { /* a Cyrillic capital */
        out[0] = (char)(at[1] < 0xa0 ? 0xd0 : 0xd1);
        out[1] = (char)(at[1] < 0xa0 ? at[1] + 0x20 : at[1] - 0x20);
        return 2;
    }
    bool symbol = left >= 3 && at[0] == 0xe2; /* dashes, quotes, currency signs */
    out[0] = (char)(symbol ? ' ' : at[0]);
    return symbol ? 3 : 1;
}

void phrase_read(phrase *self, text_span text)
{
    const unsigned char *bytes = (const unsigned char *)text.start;
    uint8_t size = 0;
    bool in_word = false;
    self->count = 0;
    self->starts[0] = 0;
    for (size_t at = 0; text.size <= PHRASE_MOST_BYTES && at < text.size;) {
        char plain[2];
        bool hump = in_word && is_upper(bytes[at]) && is_lower(bytes[at - 1]);
        at += fold(bytes + at, text.size - at, plain);
        if (!plain[0])
            continue;
        bool starts_word = !in_word || hump;
        in_word = plain[0] != ' ';
        if (!in_word)
            continue;
        if (starts_word && ++self->count > PHRASE_MOST_WORDS) {
            self->count = 0;
            return;
        }
        self->letters[size++] = plain[0];
        if (plain[1])
            self->letters[size++] = plain[1];
        self->starts[self->count] = size;
    }
}

text_span phrase_whole(const phrase *self)
{
    return (text_span){self->letters, self->starts[self->count]};
}

text_span phrase_word(const phrase *self, size_t index)
{
    size_t start = self->starts[index];
    return (text_span){self->letters + start, self->starts[index + 1] - start};
}

/* The word's slot, or the free one where it belongs. */
static struct lexicon_slot *slot_of(lexicon *self, text_span word)
{
    for (uint64_t hash = hash_span(word, 1);; hash++) {
        struct lexicon_slot *slot = &self->slots[hash % LEXICON_SLOTS];
        if (!slot->word || span_equal(word, (text_span){slot->word, slot->size}))
            return slot;
    }
}

static void build_index(lexicon *self)
{
    for (const word_group *group = self->groups; group->words; group++) {
        for (const char *at = group->words; *at; at += strspn(at, " ")) {
            text_span word = {at, strcspn(at, " ")};
            struct lexicon_slot *slot = slot_of(self, word);
            *slot = (struct lexicon_slot){at, (unsigned)word.size, slot->meaning | group->meaning};
            at += word.size;
        }
    }
    self->indexed = true;
}

unsigned lexicon_find(lexicon *self, text_span word)
{
    if (!self->indexed)
        build_index(self);
    return slot_of(self, word)->meaning;
}
