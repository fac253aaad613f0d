/* Histories made by hand, for tests to plant violations in. */
#pragma once

/* These come first, because cmocka has a macro named fail. */
#include "client/coordinator/compare/workload.h"
#include "common/memory.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

enum { START_US = 1000000, TURN_US = 1000 };

/* Workers on two instances take turns, a millisecond each, until the money runs out. */
static inline history serial_history(int64_t workers, int64_t accounts, int64_t balance,
                                     int64_t amount)
{
    history events = workload_lay_out(&(workload){.instances = 2,
                                                  .workers = workers,
                                                  .requests = 1,
                                                  .accounts = accounts,
                                                  .balance = balance,
                                                  .amount = amount});
    events.started_us = START_US;
    events.one_clock = true;
    for (size_t i = 0; i < events.account_count; i++)
        events.final_balances[i] = balance;
    for (size_t i = 0; i < events.operation_count; i++) {
        operation *job = &events.operations[i];
        int64_t *money = &events.final_balances[job->account];
        int64_t at_us = START_US + (int64_t)i * TURN_US;
        job->sections = xcalloc(1, sizeof *job->sections);
        job->section_count = 1;
        *job->sections = (section){at_us + 100, at_us + 200, at_us + 300, at_us + 400,
                                   at_us + 500, *money,      true,        false};
        job->journalled = *money >= amount;
        job->told = job->journalled ? TOLD_APPLIED : TOLD_REFUSED;
        *money -= job->journalled ? amount : 0;
        job->has_balance = true;
        job->balance = *money;
        job->sent_us = START_US;
        job->received_us = START_US + 10;
        job->answered_us = at_us + TURN_US;
    }
    return events;
}
