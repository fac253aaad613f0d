/* How the partitions are doing. For the loop's thread only. What is pointed to lasts until the same
 * function is called again, or the loop's next turn. */
#pragma once

#include "daemon/lock/core/machine.h"

typedef struct lock_service lock_service;

void lock_report_start(lock_service *service);
void lock_report_stop(lock_service *service);

/* The worst of them. On a cluster, the fault says which has it. */
lock_health lock_service_health(const lock_service *service);
/* Of the one that has the claim's first name. */
lock_health lock_service_health_for(const lock_service *service, const Baton__Claim *claim);
/* Why one that is up would refuse a new lock, or NULL. */
const char *lock_service_write_fault(const lock_service *service);
/* None for a single Redis. */
Baton__Partition **lock_service_partitions(const lock_service *service, size_t *count);
