/* What an operator is told to do, where that depends on the database. */
#pragma once

#include "common/config/settings.h"

typedef struct {
    const char *two_writers;       /* follows "both take writes" */
    const char *one_writer;        /* follows "list each server once, and" */
    const char *returning_primary; /* what is assumed of one that was replaced */
    const char *fencing;           /* how to make that so */
    const char *slow_login;
} sql_advice;

const sql_advice *sql_advice_for(const sql_settings *config);
