#include "client/cli/ledger/file/options.h"

#include <string.h>

#include "client/cli/ledger/file/span.h"

const char *field_name(field which)
{
    static const char *const names[] = {"account", "amount", "key",   "op",
                                        "to",      "multi",  "scale", NULL};
    return names[which];
}

/* One column cannot hold two fields, but the key can serve as the mark. */
static void settle_multi_by_key(job_file_options *self)
{
    const char *mark = self->headings[FIELD_MULTI];
    const char *key = self->headings[FIELD_KEY];
    if (!mark || (strcasecmp(mark, "key") != 0 && (!key || strcasecmp(mark, key) != 0)))
        return;
    self->headings[FIELD_MULTI] = NULL;
    self->multi_by_key = true;
}

bool options_add_column(job_file_options *self, const char *text, failure *why)
{
    size_t size = strcspn(text, "=");
    for (field which = 0; text[size] && text[size + 1] && which < FIELD_COUNT; which++) {
        if (size != strlen(field_name(which)) || strncasecmp(text, field_name(which), size) != 0)
            continue;
        if (self->headings[which])
            return fail(why, "--column names two headings for %s", field_name(which));
        self->headings[which] = text + size + 1;
        settle_multi_by_key(self);
        return true;
    }
    return fail(why,
                "--column takes FIELD=HEADING, where FIELD is account, amount, key, op, to, multi "
                "or scale; "
                "'%s' is not that",
                text);
}

static bool add_op_word(job_file_options *self, text_span word, baton_operation means, failure *why)
{
    for (size_t i = 0; i < self->op_word_count; i++) {
        if (self->op_words[i].size == word.size &&
            strncasecmp(self->op_words[i].word, word.start, word.size) == 0)
            return fail(why, "--op names the word '%s' twice", span_excerpt(word).text);
    }
    if (self->op_word_count == MOST_OP_WORDS)
        return fail(why, "--op takes at most %d words", MOST_OP_WORDS);
    size_t at = self->op_word_count++;
    self->op_words[at].word = word.start;
    self->op_words[at].size = word.size;
    self->op_words[at].means = means;
    return true;
}

bool options_add_op(job_file_options *self, const char *text, failure *why)
{
    const char *equals = strrchr(text, '=');
    const char *name = equals ? equals + 1 : text;
    text_span word = span_trim(text, equals ? (size_t)(equals - text) : 0);
    baton_operation means = BATON_DEDUCT;
    while (means <= BATON_TRANSFER && strcasecmp(name, baton_operation_name(means)) != 0)
        means++;
    if (strcasecmp(name, baton_operation_name(BATON_OPEN)) == 0)
        means = BATON_OPEN;
    if (means == BATON_HOLD || (word.size == 0 && means == BATON_TRANSFER))
        return fail(why,
                    "--op takes deduct, credit or open, or WORD=OP, where OP is one of those or "
                    "transfer; '%s' is not that",
                    text);
    if (word.size > 0)
        return add_op_word(self, word, means, why);
    if (self->op_given)
        return fail(why, "--op names two operations for the rows that have none");
    self->op_given = true;
    self->op = means;
    return true;
}
