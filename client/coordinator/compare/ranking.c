#include "client/coordinator/compare/ranking.h"

#include <math.h>

static const double MARGIN = 1.1;
static const double GAIN = 1.7;
static const double PROOF = 50;

static size_t wins_of(const cell *one, const cell *other)
{
    size_t wins = 0;
    for (size_t round = 0; round < one->run_count; round++)
        wins += other->runs[round].times.total_ms > MARGIN * one->runs[round].times.total_ms;
    return wins;
}

static bool is_shown(size_t hits, size_t rounds)
{
    return pow(GAIN, (double)hits) * pow(2 - GAIN, (double)(rounds - hits)) >= PROOF;
}

static bool beats(const cell *one, const cell *other)
{
    size_t rounds = one->run_count;
    size_t wins = wins_of(one, other);
    return rounds < RANKING_LEAST_ROUNDS ? wins == rounds : is_shown(wins, rounds);
}

static bool is_beaten(const cell *one, const field *entrants)
{
    for (size_t i = 0; i < entrants->count; i++) {
        if (beats(entrants->cells[i], one))
            return true;
    }
    return false;
}

/* The opposite bet, against each rival. */
static bool keeps_up(const cell *one, const field *rivals)
{
    size_t rounds = one->run_count;
    for (size_t i = 0; i < rivals->count; i++) {
        if (!is_shown(rounds - wins_of(rivals->cells[i], one), rounds))
            return false;
    }
    return true;
}

ranking ranking_of(const field *entrants)
{
    ranking out = {.choice_is_firm = true, .is_steady = true};
    for (size_t i = 0; i < entrants->count; i++) {
        if (!is_beaten(entrants->cells[i], entrants))
            out.leaders.cells[out.leaders.count++] = entrants->cells[i];
    }
    if (out.leaders.count == 0) /* they beat each other in a ring */
        out.leaders = *entrants;
    for (size_t i = 0; i < out.leaders.count; i++) {
        out.is_steady = out.is_steady && keeps_up(out.leaders.cells[i], &out.leaders);
        out.choice_is_firm = i == 0 ? out.is_steady : out.choice_is_firm;
    }
    return out;
}
