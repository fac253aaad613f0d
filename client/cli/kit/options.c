/* Parses a verb's arguments. getopt_long cannot do it: options stand before the verb, after it and
 * on both sides of a lock's name, yet must stop at the first word of a command, and an amount such
 * as -5 has to reach the code that explains what is wrong with it. */
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/kit/client_file.h"
#include "client/cli/kit/help.h"
#include "client/cli/kit/output.h"
#include "client/cli/kit/verb.h"
#include "common/duration.h"
#include "common/name.h"

typedef struct {
    invocation *call;
    const option *tables[2];
    char **next;
    failure why;
} parser;

static bool store_number(const option *wanted, const char *value, failure *why)
{
    char *end = NULL;
    errno = 0;
    int64_t number = strtoll(value, &end, 10);
    if (errno || end == value || *end || number < wanted->least || number > wanted->most)
        return fail(why, "'%s' is not a whole number from %" PRId64 " to %" PRId64, value,
                    wanted->least, wanted->most);
    *(int64_t *)wanted->target = number;
    return true;
}

static bool takes_value(const option *wanted)
{
    return wanted->kind != OPTION_FLAG && wanted->kind != OPTION_CHOICE;
}

/* `value` is the text joined to the option, or NULL. */
static bool store(parser *self, const option *wanted, const char *value)
{
    if (!takes_value(wanted)) {
        if (wanted->kind == OPTION_FLAG)
            *(bool *)wanted->target = true;
        else
            *(int64_t *)wanted->target = wanted->least;
        return !value || fail(&self->why, "--%s takes no value", wanted->name);
    }
    if (!value && !*self->next)
        return fail(&self->why, "--%s needs a value", wanted->name);
    value = value ? value : *self->next++;
    bool good = true;
    if (wanted->kind == OPTION_TEXT)
        *(const char **)wanted->target = value;
    else if (wanted->kind == OPTION_LIST)
        text_list_add(wanted->target, value);
    else if (wanted->kind == OPTION_NUMBER)
        good = store_number(wanted, value, &self->why);
    else
        good = duration_parse(value, wanted->target, &self->why);
    return good || fail(&self->why, "--%s: %s", wanted->name, self->why.text);
}

static bool parse_long(parser *self, const char *word)
{
    char name[64];
    size_t length = strcspn(word, "=");
    name_printable(name, sizeof name, word, length);
    const option *nearest = NULL;
    for (size_t i = 0; i < COUNT_OF(self->tables); i++) {
        for (const option *row = self->tables[i]; row && row->name; row++) {
            if (strcmp(name, row->name) == 0)
                return store(self, row, word[length] ? word + length + 1 : NULL);
            if (!nearest || name_distance(name, row->name) < name_distance(name, nearest->name))
                nearest = row;
        }
    }
    if (nearest && (name_distance(name, nearest->name) <= 2 || strstr(nearest->name, name)))
        return fail(&self->why, "unknown option --%s; did you mean --%s?", name, nearest->name);
    return fail(&self->why, "unknown option --%s", name);
}

static const option *find_letter(const parser *self, char letter)
{
    for (size_t i = 0; i < COUNT_OF(self->tables); i++) {
        for (const option *row = self->tables[i]; row && row->name; row++) {
            if (row->letter == letter)
                return row;
        }
    }
    return NULL;
}

static bool parse_letters(parser *self, const char *letters)
{
    for (const char *at = letters; *at; at++) {
        const option *wanted = find_letter(self, *at);
        if (!wanted)
            return fail(&self->why, "unknown option -%c", isprint((unsigned char)*at) ? *at : '?');
        if (takes_value(wanted))
            return store(self, wanted, at[1] ? at + 1 : NULL);
        if (!store(self, wanted, NULL))
            return false;
    }
    return true;
}

static bool is_option(const char *word)
{
    return word[0] == '-' && word[1] && !isdigit((unsigned char)word[1]) && word[1] != '.';
}

static bool parse_arguments(parser *self)
{
    invocation *call = self->call;
    bool only_words = false;
    while (*self->next && !call->command) {
        char *word = *self->next++;
        bool dashes = strcmp(word, "--") == 0;
        bool full = call->word_count == call->verb->most_words;
        if (dashes && full && call->verb->takes_command) {
            call->command = self->next;
        } else if (dashes && !only_words) {
            only_words = true;
        } else if (is_option(word) && !only_words) {
            if (!(word[1] == '-' ? parse_long(self, word + 2) : parse_letters(self, word + 1)))
                return false;
        } else if (!full) {
            call->words[call->word_count++] = word;
        } else if (call->verb->takes_command) {
            call->command = self->next - 1;
        } else {
            return fail(&self->why, "unexpected argument '%s'", word);
        }
    }
    if (call->command && !*call->command)
        call->command = NULL;
    return true;
}

bool invocation_parse(invocation *call, const option *options)
{
    const char *token_file = NULL;
    bool help = false;
    const option shared[] = {
        {"servers", 0, OPTION_TEXT, &call->servers, "A,B",
         "daemons to try, in order (BATON_SERVERS)", 0, 0},
        {"json", 0, OPTION_FLAG, &call->json, NULL, "print the result as JSON", 0, 0},
        {"token-file", 0, OPTION_TEXT, &token_file, "FILE",
         "read the access token from FILE (or set BATON_TOKEN)", 0, 0},
        {"tls-ca", 0, OPTION_TEXT, &call->tls_ca, "FILE",
         "use TLS, trusting the authorities in FILE", 0, 0},
        {"tls", 0, OPTION_FLAG, &call->tls, NULL, "use TLS, trusting the system's authorities", 0,
         0},
        {"help", 'h', OPTION_FLAG, &help, NULL, "show this help", 0, 0},
        {0},
    };
    parser self = {call, {options, shared}, call->arguments, {""}};
    bool good = parse_arguments(&self);
    if (good && help) {
        help_print_verb(call->verb, options, shared);
        call->exit_code = EXIT_DONE;
        return false;
    }
    if (good && call->word_count < call->verb->least_words)
        good = fail(&self.why, "too few arguments");
    if (!good) {
        call->exit_code = invocation_usage_error(call, "%s", self.why.text);
        return false;
    }
    call->servers_given = call->servers != NULL;
    if (!client_file_complete(call, token_file, &self.why)) {
        call->exit_code = invocation_fail(call, EXIT_BAD_CONFIG, "%s", self.why.text);
        return false;
    }
    return true;
}
