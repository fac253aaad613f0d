/* Finds the verb among the arguments and runs it. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "client/cli/kit/help.h"
#include "client/cli/kit/output.h"
#include "client/cli/kit/verb.h"
#include "common/memory.h"
#include "common/name.h"

/* The index of the first word from `start` that is neither a shared option nor its value. */
static int skip_options(int argc, char **argv, int start)
{
    int at = start;
    for (; at < argc && argv[at][0] == '-'; at++) {
        at += strcmp(argv[at], "--servers") == 0 || strcmp(argv[at], "--token-file") == 0 ||
              strcmp(argv[at], "--tls-ca") == 0;
    }
    return MIN(at, argc);
}

/* Counts through all groups. NULL past the last. */
static const verb *verb_at(const verb_group *groups, size_t index)
{
    for (; groups->title; groups++) {
        for (const verb *const *each = groups->verbs; *each; each++) {
            if (index-- == 0)
                return *each;
        }
    }
    return NULL;
}

static bool has_argument(int argc, char **argv, const char *one, const char *other)
{
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], one) == 0 || strcmp(argv[i], other) == 0)
            return true;
    }
    return false;
}

static bool is_first_word(const verb_group *groups, const char *word)
{
    const verb *each = NULL;
    for (size_t i = 0; (each = verb_at(groups, i)); i++) {
        if (strcmp(each->name, word) == 0 || verb_in_family(each, word))
            return true;
    }
    return false;
}

static void complain_of_verb(const verb_group *groups, const char *word)
{
    char nearest[NAME_SIZE] = "";
    const verb *each = NULL;
    for (size_t i = 0; (each = verb_at(groups, i)); i++) {
        char first_word[NAME_SIZE];
        snprintf(first_word, sizeof first_word, "%.*s", (int)strcspn(each->name, " "), each->name);
        if (!*nearest || name_distance(word, first_word) < name_distance(word, nearest))
            memcpy(nearest, first_word, sizeof nearest);
    }
    if (name_distance(word, nearest) <= 2)
        complain("unknown verb '%s'; did you mean '%s'?", word, nearest);
    else
        complain("unknown verb '%s'; 'baton --help' lists them", word);
}

/* `first` and `second` are where the verb's words should have been. */
static int explain_no_verb(const verb_group *groups, int argc, char **argv, int first, int second)
{
    const char *word = argv[first];
    if (!word && has_argument(argc, argv, "--version", "-V")) {
        puts("baton " BATON_BUILD_VERSION);
        return EXIT_DONE;
    }
    if (word && !is_first_word(groups, word)) {
        /* The word may be an option's value, and so a secret: name the option instead. */
        const char *before = argv[first - 1];
        if (first > 1 && before[0] == '-' && second < argc && is_first_word(groups, argv[second]))
            complain("%.*s cannot take a value before the verb; only --servers, --token-file and "
                     "--tls-ca can",
                     (int)strcspn(before, "="), before);
        else
            complain_of_verb(groups, word);
        return EXIT_USAGE;
    }
    bool asked = has_argument(argc, argv, "--help", "-h");
    if (word && !asked && second < argc)
        complain("unknown verb '%s %s'; choose one of those below", word, argv[second]);
    else if (word && !asked)
        complain("'%s' must be followed by one of the words below", word);
    help_print_verbs(groups, word, asked ? stdout : stderr);
    return asked ? EXIT_DONE : EXIT_USAGE;
}

/* A shell ends its loop only if the step died of Ctrl-C, not if it exited with 130. Returns only in
 * a container's first process, which cannot die of a signal. */
static void die_of(int number)
{
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    prctl(PR_SET_DUMPABLE, 0); /* after QUIT, the core to keep is the command's */
    signal(number, SIG_DFL);
    raise(number);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
}

/* `first` and `second` are the positions of the verb's words. */
static int run_verb(const verb *chosen, int argc, char **argv, int first, int second)
{
    invocation call = {
        .verb = chosen,
        .arguments = xcalloc((size_t)argc, sizeof(char *)),
        .words = xcalloc((size_t)argc, sizeof(char *)),
    };
    for (int i = 1, count = 0; i < argc; i++) {
        if (i != first && i != second)
            call.arguments[count++] = argv[i];
    }
    int exit_code = chosen->run(&call);
    baton_close(call.client);
    text_list_free(&call.owned);
    free(call.words);
    free(call.arguments);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        complain("cannot write the result to standard output: %s", strerror(errno));
        return exit_code == EXIT_DONE ? EXIT_OUTPUT : exit_code;
    }
    if (call.fatal_signal && exit_code == EXIT_SIGNAL_BASE + call.fatal_signal)
        die_of(call.fatal_signal);
    return exit_code;
}

/* A socket that took the number of a closed standard stream would receive our messages. The
 * stand-ins close on exec, so a command finds its streams as they were. */
static void occupy_standard_streams(void)
{
    int descriptor = 0;
    do
        descriptor = open("/dev/null", O_RDONLY | O_CLOEXEC);
    while (descriptor >= 0 && descriptor <= STDERR_FILENO);
    if (descriptor >= 0)
        close(descriptor);
}

static void end_without_memory(void)
{
    fputs("baton: out of memory\n", stderr);
    _exit(EXIT_SYSTEM);
}

static void exit_for_signal(int number)
{
    _exit(EXIT_SIGNAL_BASE + number);
}

/* The kernel drops a signal to a container's first process unless that has a handler for it. */
static void heed_signals_as_init(void)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM};
    for (size_t i = 0; getpid() == 1 && i < COUNT_OF(numbers); i++) {
        if (signal(numbers[i], exit_for_signal) == SIG_IGN)
            signal(numbers[i], SIG_IGN);
    }
}

int verbs_main(const verb_group *groups, int argc, char **argv)
{
    static char help_option[] = "--help";
    on_out_of_memory(end_without_memory);
    heed_signals_as_init();
    occupy_standard_streams();
    if (argc > 1 && strcmp(argv[1], "help") == 0)
        argv[1] = help_option;
    int first = skip_options(argc, argv, 1);
    int second = skip_options(argc, argv, first + 1);
    const verb *each = NULL;
    for (size_t i = 0; first < argc && (each = verb_at(groups, i)); i++) {
        if (strcmp(each->name, argv[first]) == 0)
            return run_verb(each, argc, argv, first, first);
        if (second < argc && verb_in_family(each, argv[first]) &&
            strcmp(strchr(each->name, ' ') + 1, argv[second]) == 0)
            return run_verb(each, argc, argv, first, second);
    }
    return explain_no_verb(groups, argc, argv, first, second);
}
