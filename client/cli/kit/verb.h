/* A verb of the command line: its descriptor, its options, and the options that all verbs share. */
#pragma once

#include <baton.h>
#include <stdbool.h>
#include <stdint.h>

#include "common/config/table.h"
#include "common/exit_code.h"

typedef enum {
    OPTION_FLAG,     /* bool */
    OPTION_TEXT,     /* const char * */
    OPTION_NUMBER,   /* int64_t, from `least` to `most` */
    OPTION_DURATION, /* int64_t, in milliseconds */
    OPTION_LIST,     /* text_list, one item each time it is given; the verb frees it */
    OPTION_CHOICE,   /* int64_t, set to `least`; of several with one target the last given wins */
} option_kind;

typedef struct {
    const char *name; /* without the dashes; NULL ends a table */
    char letter;      /* or 0 */
    option_kind kind;
    void *target; /* left as it is when the option is absent */
    const char *value_name;
    const char *help; /* NULL hides the option from --help */
    int64_t least;
    int64_t most;
} option;

typedef struct invocation invocation;

typedef struct {
    const char *name;             /* one word or two, as in "account create" */
    const char *usage;            /* what follows the name, as in "ACCOUNT AMOUNT" */
    const char *summary;          /* one line */
    int (*run)(invocation *call); /* returns the exit code */
    int least_words;
    int most_words;
    bool takes_command; /* a word past most_words, or after "--", starts `command` */
    /* Commands, one a line of at most 78 columns. tests/system/test_terminal.py runs them. */
    const char *example;
} verb;

enum { MOST_VERBS_IN_GROUP = 12 };

/* What a user may want, and the verbs for it. */
typedef struct {
    const char *title;                          /* NULL ends a table */
    const verb *verbs[MOST_VERBS_IN_GROUP + 1]; /* ends with NULL */
} verb_group;

struct invocation {
    const verb *verb;
    char **arguments; /* everything but the program and the verb's name; ends with NULL */

    /* Set by invocation_parse. */
    char **words;
    int word_count;
    char **command; /* ends with NULL; NULL if there is none */
    bool json;
    const char *servers; /* from the option, the environment or the client configuration file */
    bool servers_given;  /* --servers stood on the command line */
    const char *token;
    const char *tls_ca;
    bool tls;
    int exit_code; /* what to return when invocation_parse or invocation_connect fails */

    /* Set by a verb. */
    bool to_syslog;   /* failures go there too, for a verb that runs where nobody looks */
    int fatal_signal; /* if the exit code stands for this signal, baton dies of it instead */

    /* Owned by the kit, and freed when the verb returns. */
    baton_client *client;
    text_list owned;
};

/* Reads the arguments; `options` may be NULL. False after --help, or after printing a fault. */
bool invocation_parse(invocation *call, const option *options) MUST_CHECK;

/* The invocation's own client, or NULL after printing why. It connects on first use. */
baton_client *invocation_connect(invocation *call);
/* A further client with the same credentials, for the caller to close. Prints nothing. */
baton_status invocation_new_client(const invocation *call, const char *servers,
                                   baton_client **out) MUST_CHECK;

/* These print "baton: ..." on standard error and return the exit code. With --json they also print
 * {"status": ..., "error": ...} on standard output, so a verb that has a fuller document of its
 * own for a refusal prints that and calls complain instead. */
int invocation_usage_error(const invocation *call, const char *format, ...) PRINTF_LIKE(2, 3);
int invocation_fail(const invocation *call, int exit_code, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* The same for a libbaton call that failed; the text is baton_last_error(). */
int invocation_refused(const invocation *call, baton_status status);

/* Only the line on standard error, and in syslog if the verb wants that. */
void invocation_warn(const invocation *call, const char *format, ...) PRINTF_LIKE(2, 3);

int exit_code_for(baton_status status);

/* main() for a program made of these verbs. */
int verbs_main(const verb_group *groups, int argc, char **argv);
