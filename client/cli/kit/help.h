/* The help texts. deploy/completion.bash and deploy/man read them by their indentation: a verb
 * stands after two spaces, and an option's dashes after two or six. */
#pragma once

#include <stdio.h>

#include "client/cli/kit/verb.h"

/* Whether the verb has two words, of which `word` is the first. */
bool verb_in_family(const verb *candidate, const char *word);

/* Every verb under its group's title; or, if `family` is not NULL, the verbs of that family. */
void help_print_verbs(const verb_group *groups, const char *family, FILE *stream);
void help_print_usage(const verb *which, FILE *stream);
/* On standard output. `own` may be NULL. */
void help_print_verb(const verb *which, const option *own, const option *shared);
