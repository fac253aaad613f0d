/* Runs one seed after another, each in a process of its own, until one fails or the time is up. */
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "common/exit_code.h"
#include "tests/sim/schedule.h"

/* In steps, so that a quiet cluster gets as much of the search as a busy one. */
enum { SEED_LENGTH = 30000, HUNG_AFTER_S = 120 };

#define USAGE                                                                                      \
    "usage: tests/sim/run [--seconds S] [--seed N] [--cluster] [--trace]\n"                        \
    "Runs the seeds from N on for S seconds (30), and stops at the first that breaks a promise.\n" \
    "--cluster skips all but those on a Redis Cluster.\n"                                          \
    "With --seconds 0 it runs seed N alone. --trace prints all that happens.\n"

typedef struct {
    uint64_t seconds;
    uint64_t seed;
    bool cluster;
    bool trace;
} options;

static bool read_number(const char *text, uint64_t *out)
{
    size_t digits = strspn(text, "0123456789");
    *out = strtoull(text, NULL, 10);
    return digits > 0 && digits < 19 && !text[digits];
}

static bool read_options(int argc, char **argv, options *out)
{
    static const struct option known[] = {{"seconds", required_argument, NULL, 's'},
                                          {"seed", required_argument, NULL, 'n'},
                                          {"cluster", no_argument, NULL, 'c'},
                                          {"trace", no_argument, NULL, 't'},
                                          {0}};
    *out = (options){.seconds = 30, .seed = 1};
    for (int option = 0; (option = getopt_long(argc, argv, "", known, NULL)) != -1;) {
        if (option == 't')
            out->trace = true;
        else if (option == 'c')
            out->cluster = true;
        else if (option == '?' || !read_number(optarg, option == 's' ? &out->seconds : &out->seed))
            return false;
    }
    return optind == argc;
}

static double real_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static bool passes(uint64_t seed, script_library *library, report *out)
{
    fflush(stdout);
    pid_t child = fork();
    if (child == 0) {
        static world cluster;
        alarm(HUNG_AFTER_S);
        world_start(&cluster, seed, library, out);
        schedule_start(&cluster);
        sim_run(&cluster.sim, SEED_LENGTH);
        _exit(0);
    }
    int status = 0;
    if (child < 0 || waitpid(child, &status, 0) < 0) {
        perror("cannot run a seed");
        exit(EXIT_SYSTEM);
    }
    if (status != 0 && !*out->violation)
        snprintf(out->violation, sizeof out->violation, "the run %s",
                 WIFSIGNALED(status) && WTERMSIG(status) == SIGALRM ? "hung" : "crashed");
    return status == 0;
}

/* Keeping a trace is slow, so it comes from running the seed again. */
static void explain(uint64_t seed, script_library *library, report *out)
{
    uint64_t fingerprint = out->fingerprint;
    printf("VIOLATED %s\nseed %" PRIu64 ", at %.6f s\n", out->violation, seed,
           (double)out->reached_us / 1e6);
    report_reset(out, true, false);
    if (passes(seed, library, out) || out->fingerprint != fingerprint)
        puts("The seed ran differently the second time, so something reads more than the seed.");
    report_print_trace(out);
    printf("To replay it: tests/sim/run --seed %" PRIu64 " --seconds 0 --trace\n", seed);
}

int main(int argc, char **argv)
{
    static const char *const counted[COUNT_KINDS] = {"steps",     "scripts", "grants",
                                                     "handoffs",  "losses",  "nested asks",
                                                     "deadlocks", "faults",  "epochs"};
    static script_library library;
    options given;
    if (!read_options(argc, argv, &given)) {
        fputs(USAGE, stderr);
        return EXIT_USAGE;
    }
    report *out =
        mmap(NULL, sizeof *out, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (out == MAP_FAILED)
        out_of_memory();
    script_library_init(&library);

    uint64_t totals[COUNT_KINDS] = {0};
    uint64_t seed = given.seed;
    double covered = 0;
    double started = real_seconds();
    do {
        while (given.cluster && !seed_is_cluster(seed))
            seed++;
        report_reset(out, given.trace, given.trace);
        if (!passes(seed, &library, out)) {
            explain(seed, &library, out);
            return 1;
        }
        for (size_t i = 0; i < COUNT_KINDS; i++)
            totals[i] += out->counts[i];
        covered += (double)out->reached_us / 1e6;
        seed++;
    } while (real_seconds() - started < (double)given.seconds);

    double real = real_seconds() - started;
    for (size_t i = 0; i < COUNT_KINDS; i++)
        printf("%" PRIu64 " %s%s", totals[i], counted[i], i + 1 < COUNT_KINDS ? ", " : "\n");
    printf("Seeds %" PRIu64 " to %" PRIu64 " kept P1 to P5: %.0f s in %.1f s, which is %.0f times "
           "as fast. The last one's fingerprint is %016" PRIx64 ".\n",
           given.seed, seed - 1, covered, real, covered / real, out->fingerprint);
    return 0;
}
