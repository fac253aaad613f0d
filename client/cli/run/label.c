#include "client/cli/run/label.h"

#include <stdbool.h>
#include <string.h>

/* A program follows the first kind. The second is a command of its own, but says little. */
static const char introductions[] =
    " exec command time if then elif else fi do done while until ! { } ";
static const char preparations[] = " cd set export unset umask ulimit trap source . for [ test : ";

static bool is_among(const char *list, const char *word, size_t size)
{
    for (const char *at = list; at[1]; at = strchr(at + 1, ' ')) {
        if (strncmp(at + 1, word, size) == 0 && at[size + 1] == ' ')
            return true;
    }
    return false;
}

static bool is_assignment(const char *word)
{
    size_t size = strspn(word, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_");
    return size > 0 && word[size + strspn(word + size, "+")] == '=';
}

/* 0 if the word has a construct whose end only a shell can find. */
static size_t word_size(const char *word)
{
    char quote = 0;
    const char *at = word;
    for (; *at && (quote || !strchr(" \t\n;&|)", *at)); at++) {
        bool expands = quote != '\'';
        if (expands && (*at == '`' || (*at == '$' && at[1] && strchr("({['", at[1]))))
            return 0;
        if (!quote && strchr("<>(#[", *at) && !(*at == '[' && at == word))
            return *at == '<' || *at == '>' ? (size_t)(at - word) : 0;
        if (expands && *at == '\\' && at[1])
            at++;
        else if (*at == quote)
            quote = 0;
        else if (!quote && (*at == '"' || *at == '\''))
            quote = *at;
    }
    return quote ? 0 : (size_t)(at - word);
}

void label_shell_text(const char *text, char out[NAME_SIZE])
{
    bool in_preparation = false;
    for (const char *at = text;;) {
        for (; *at && strchr(" \t\n;&|(", *at); at++)
            in_preparation = in_preparation && strchr(" \t(", *at);
        if (strncmp(at, "\\\n", 2) == 0) {
            at += 2;
            continue;
        }
        size_t size = word_size(at);
        bool redirects = at[strspn(at, "0123456789")] == '<' || at[strspn(at, "0123456789")] == '>';
        if (size == 0 || redirects || (!in_preparation && *at == '-'))
            break;
        if (in_preparation || is_among(preparations, at, size)) {
            in_preparation = true;
        } else if (!is_assignment(at) && !is_among(introductions, at, size)) {
            if (strcspn(at, "= \t\n") < size) /* a slip of the quotes, or in a variable's name */
                break;
            name_printable(out, NAME_SIZE, at, size);
            return;
        }
        at += size;
    }
    name_printable(out, NAME_SIZE, "sh -c", strlen("sh -c"));
}
