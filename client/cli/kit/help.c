#include "client/cli/kit/help.h"

#include <stdlib.h>
#include <string.h>

#include "client/cli/kit/screen.h"
#include "common/memory.h"

enum { WIDEST = 80, VERB_COLUMN = 19, OPTION_COLUMN = 28, STACKED_COLUMN = 8, LEAST_TEXT = 30 };

static int width_for(FILE *stream)
{
    int width = screen_width(stream);
    return width ? MIN(width, WIDEST) : WIDEST;
}

/* The text starts at `column`: beside the term if there is room, and else under it. */
static void print_entry(FILE *stream, const char *term, int column, const char *text)
{
    int width = width_for(stream);
    if (width - column < LEAST_TEXT)
        column = STACKED_COLUMN;
    bool beside = column != STACKED_COLUMN && (int)strlen(term) + 4 <= column;
    if (!beside)
        fprintf(stream, "  %s\n", term);
    char *lead = xprintf("  %-*s", column - 2, beside ? term : "");
    screen_print_wrapped(stream, width, lead, text);
    free(lead);
}

bool verb_in_family(const verb *candidate, const char *word)
{
    size_t length = strlen(word);
    return strncmp(candidate->name, word, length) == 0 && candidate->name[length] == ' ';
}

void help_print_verbs(const verb_group *groups, const char *family, FILE *stream)
{
    int width = width_for(stream);
    screen_print_wrapped(stream, width, "Usage: ", "baton VERB [OPTIONS] [ARGUMENTS]");
    if (family)
        fputc('\n', stream);
    for (const verb_group *group = groups; group->title; group++) {
        if (!family)
            fprintf(stream, "\n%s:\n", group->title);
        for (const verb *const *each = group->verbs; *each; each++) {
            if (!family || verb_in_family(*each, family))
                print_entry(stream, (*each)->name, VERB_COLUMN, (*each)->summary);
        }
    }
    fputc('\n', stream);
    screen_print_wrapped(stream, width, "",
                         "'baton VERB --help' shows a verb's options, and an example.");
}

void help_print_usage(const verb *which, FILE *stream)
{
    int width = width_for(stream);
    char *line =
        xprintf("baton %s [OPTIONS]%s%s", which->name, *which->usage ? " " : "", which->usage);
    if (*which->usage && (int)(strlen("Usage: ") + strlen(line)) > width) {
        fprintf(stream, "Usage: baton %s [OPTIONS]\n", which->name);
        screen_print_wrapped(stream, width, "       ", which->usage);
    } else {
        fprintf(stream, "Usage: %s\n", line);
    }
    free(line);
}

/* Never broken, so that each line can be pasted. */
static void print_example(const char *lines)
{
    if (!lines)
        return;
    puts("\nExample:");
    for (const char *at = lines; *at; at += strspn(at, "\n")) {
        int length = (int)strcspn(at, "\n");
        printf("  %.*s\n", length, at);
        at += length;
    }
}

static void print_options(const char *heading, const option *rows)
{
    if (!rows || !rows->name)
        return;
    printf("\n%s\n", heading);
    for (const option *row = rows; row->name; row++) {
        char letter[] = {'-', row->letter, ',', '\0'};
        char form[64];
        snprintf(form, sizeof form, "%s --%s%s%s", row->letter ? letter : "   ", row->name,
                 row->value_name ? " " : "", row->value_name ? row->value_name : "");
        if (row->help)
            print_entry(stdout, form, OPTION_COLUMN, row->help);
    }
}

void help_print_verb(const verb *which, const option *own, const option *shared)
{
    help_print_usage(which, stdout);
    screen_print_wrapped(stdout, width_for(stdout), "", which->summary);
    print_example(which->example);
    print_options("Options:", own);
    print_options("Options of every verb:", shared);
}
