/* Serves cron requests, on a MySQL connection of its own so that ledger jobs cannot starve them. */
#pragma once

#include "daemon/cron/census.h"
#include "daemon/cron/rules.h"
#include "daemon/observe/metrics.h"
#include "daemon/store/sql/pool.h"

typedef struct cron_service cron_service;

cron_service *cron_service_new(struct event_base *base, const settings *config, db_route *route,
                               metrics *meters, cron_lookout lookout);
db_pool *cron_service_pool(const cron_service *self);
const cron_census *cron_service_census(const cron_service *self);
/* Answers the orders that are outstanding. */
void cron_service_stop(cron_service *self);
/* Once the lookout has answered all that it was asked. */
void cron_service_free(cron_service *self);

/* What it points to lives until `answer`, which is called once and never inside cron_serve. */
typedef struct {
    const Baton__CronRequest *message;
    char job[NAME_SIZE]; /* checked; "" to list all jobs */
    char after_job[NAME_SIZE];
    const char *host;
    const text_list *prefixes;
    int64_t event_us;    /* when the job fired or ended, on clock_now_us */
    bool holds_lock;     /* the token of a start was seen to */
    int64_t false_token; /* as in cron_firing */
    int64_t deadline_ms;
    void (*answer)(void *request, Baton__Reply *reply);
    void *request;
} cron_order;

/* False if the queue is full; `answer` is then not called. */
bool cron_serve(cron_service *self, const cron_order *order, failure *why) MUST_CHECK;
