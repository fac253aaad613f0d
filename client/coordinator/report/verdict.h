/* What a study found: a grade for each row, and for the whole a headline with its findings. */
#pragma once

#include "client/coordinator/base/terminal.h"
#include "client/coordinator/compare/study.h"

typedef enum { GRADE_CORRECT, GRADE_UNSERVED, GRADE_VIOLATED } grade;

/* Unserved: the money is right, but some jobs got no yes or no. */
grade grade_of(const judgement *run);
const char *grade_name(grade which);
tone grade_tone(grade which);

typedef struct {
    char text[64];
} verdict_label;

/* As in "correct", "72/100 unserved" or "violated 2/5". */
verdict_label verdict_label_of(const summary *row);

/* Why the overlaps of a run did no harm. NULL if it had none, or was violated. */
const char *verdict_on_overlaps(const study *results, const strategy_info *strategy,
                                const outcome *run);

typedef struct {
    grade grade;
    char *text; /* a sentence */
} verdict_finding;

typedef struct {
    char *headline; /* it names no strategy */
    verdict_finding findings[MOST_CHOICES + 2];
    size_t count;
} verdict;

verdict verdict_of_study(const study *results);
void verdict_free(verdict *self);
