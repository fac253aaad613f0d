#pragma once

#include <stddef.h>

typedef struct {
    double median;
    double least;
    double most;
} spread;

/* These two sort `values`. With no values they give zeros. */
spread spread_of(double *values, size_t count);
/* By nearest rank, so the result is a value that was really measured. */
double percentile_of(double *values, size_t count, unsigned percent);

/* Jain's index: 1 when all shares are equal, 1/count when one has everything. */
double fairness_of(const double *shares, size_t count);
