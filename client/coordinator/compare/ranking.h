/* Which strategy is the fastest, as far as noisy times can tell. No I/O.
 *
 * In each round every strategy runs once, so a slow minute hurts all alike. A strategy wins a round
 * against another if that one takes over a tenth longer. The rounds are then a sequential sign
 * test: a stake of 1 is bet on "it wins more rounds than not", and grows by 1.7 with a win and
 * shrinks to 0.3 with anything else. If that claim is false the bet is at best fair, so the chance
 * that the stake ever reaches 50 is at most 1 in 50 (Ville's inequality). That holds for any
 * distribution of times, and however often one looks. */
#pragma once

#include "client/coordinator/compare/study.h"

/* The fewest rounds in which the stake can reach 50. */
enum { RANKING_LEAST_ROUNDS = 8 };

typedef struct {
    const cell *cells[MOST_CHOICES];
    size_t count;
} field;

typedef struct {
    /* Those that nobody has beaten, in the order given, so that the first is the choice and noise
     * does not pick among equals. With too few rounds, losing every one counts as beaten. */
    field leaders;
    bool choice_is_firm; /* the first leader is shown to be within a tenth of the fastest */
    bool is_steady;      /* so is every leader: more rounds would tell nothing new */
} ranking;

/* The entrants have run equally often, and stand in the order of preference. */
ranking ranking_of(const field *entrants);
