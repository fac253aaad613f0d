#include "daemon/lock/report.h"

#include <stdlib.h>

#include "common/memory.h"
#include "daemon/lock/driver.h"

typedef struct {
    Baton__Partition message;
    address_text server;
} partition_row;

struct lock_report {
    failure fault, write_fault;
    Baton__Partition *messages[MOST_PARTITIONS];
    partition_row rows[];
};

void lock_report_start(lock_service *service)
{
    service->report =
        xcalloc(1, sizeof *service->report + service->partition_count * sizeof(partition_row));
}

void lock_report_stop(lock_service *service)
{
    free(service->report);
}

static const char *labelled(const lock_service *service, size_t partition, const char *fault,
                            failure *room)
{
    if (!fault || !redis_is_cluster(&service->config->redis))
        return fault;
    fail(room, "%s%s", redis_partition_label(&service->config->redis, partition).text, fault);
    return room->text;
}

lock_health lock_service_health(const lock_service *service)
{
    lock_moment now = driver_now(service);
    lock_health health = machine_health(service->machine, &now);
    health.fault = labelled(service, health.partition, health.fault, &service->report->fault);
    return health;
}

lock_health lock_service_health_for(const lock_service *service, const Baton__Claim *claim)
{
    size_t partition = 0;
    if (claim && claim->n_names > 0 && claim->names[0].len > 0)
        partition = partition_of_name((const char *)claim->names[0].data, claim->names[0].len,
                                      service->partition_count);
    lock_moment now = driver_now(service);
    return machine_partition_health(service->machine, partition, &now);
}

const char *lock_service_write_fault(const lock_service *service)
{
    for (size_t i = 0; i < service->partition_count; i++) {
        const char *fault = redis_link_write_fault(service->partitions[i].link);
        if (fault)
            return labelled(service, i, fault, &service->report->write_fault);
    }
    return NULL;
}

Baton__Partition **lock_service_partitions(const lock_service *service, size_t *count)
{
    *count = redis_is_cluster(&service->config->redis) ? service->partition_count : 0;
    lock_moment now = driver_now(service);
    for (size_t i = 0; i < *count; i++) {
        const redis_link *link = service->partitions[i].link;
        lock_health health = machine_partition_health(service->machine, i, &now);
        const char *fault = health.fault ? health.fault : redis_link_write_fault(link);
        partition_row *row = &service->report->rows[i];
        Baton__Partition *message = service->report->messages[i] = &row->message;
        row->server = redis_link_server(link);
        baton__partition__init(message);
        message->number = (uint32_t)i;
        message->slot = partition_slot(i, *count);
        message->key_prefix = (char *)redis_link_prefix(link);
        message->server = row->server.text;
        message->epoch = health.epoch;
        message->recovery_ms = (uint64_t)health.recovery_ms;
        message->fault = (char *)(fault ? fault : "");
    }
    return service->report->messages;
}
