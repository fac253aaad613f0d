#include "client/cli/ledger/submission/last_words.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/exit_code.h"
#include "common/memory.h"

enum { NOTHING_DONE = -1 };

static const int signals[] = {SIGINT, SIGTERM, SIGHUP};

/* A signal handler has no other way to learn them. */
static struct {
    char summary[4096];
    char advice[256];
    int exit_code;
    bool on_terminal;
} ready;

static void put(int descriptor, const char *text)
{
    ssize_t written = write(descriptor, text, strlen(text));
    (void)written;
}

static void speak(const char *cause)
{
    put(STDERR_FILENO, ready.on_terminal ? "\r\033[K" : "");
    put(STDOUT_FILENO, ready.summary);
    put(STDERR_FILENO, cause);
    put(STDERR_FILENO, ready.advice);
}

static void on_signal(int number)
{
    speak("baton: interrupted; ");
    if (ready.exit_code != NOTHING_DONE)
        _exit(ready.exit_code);
    signal(number, SIG_DFL);
    raise(number);
}

static void on_no_memory(void)
{
    last_words_hold();
    speak("baton: out of memory; ");
    _exit(ready.exit_code == NOTHING_DONE ? EXIT_SYSTEM : ready.exit_code);
}

static sigset_t ending_signals(void)
{
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        sigaddset(&set, signals[i]);
    return set;
}

void last_words_arm(bool json)
{
    ready.on_terminal = isatty(STDERR_FILENO);
    last_words_set(json ? "{\"status\":\"failed\",\"error\":\"it was ended; no row was sent\"}\n"
                        : "",
                   "no row was sent", NOTHING_DONE);
    on_out_of_memory(on_no_memory);
    struct sigaction action = {.sa_handler = on_signal, .sa_mask = ending_signals()};
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        struct sigaction before;
        if (sigaction(signals[i], NULL, &before) == 0 && before.sa_handler != SIG_IGN)
            sigaction(signals[i], &action, NULL);
    }
    /* A reader that leaves, or a file that may not grow, is an error of that write alone. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
}

void last_words_hold(void)
{
    sigset_t set = ending_signals();
    pthread_sigmask(SIG_BLOCK, &set, NULL);
}

void last_words_release(void)
{
    sigset_t set = ending_signals();
    pthread_sigmask(SIG_UNBLOCK, &set, NULL);
}

void last_words_set(const char *summary, const char *advice, int exit_code)
{
    snprintf(ready.summary, sizeof ready.summary, "%s", summary);
    snprintf(ready.advice, sizeof ready.advice, "%s\n", advice);
    ready.exit_code = exit_code;
}
