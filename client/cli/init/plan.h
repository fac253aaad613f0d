/* What a cluster consists of. Each edition keeps it as cluster.conf, for the next to start from. */
#pragma once

#include "common/address.h"
#include "common/buffer.h"
#include "common/config/table.h"

enum { PORT_WIRE = BATON_DEFAULT_PORT, PORT_METRICS = 7421, PORT_API = 7422 };
enum { REDIS, MYSQL, STORE_COUNT };

typedef enum {
    STORE_NEW,       /* init sets it up, with a certificate of the cluster's authority */
    STORE_PLAIN,     /* the others exist already: without TLS, */
    STORE_SYSTEM_CA, /* trusted by the system, */
    STORE_OWN_CA,    /* or under the authority in NAME-ca.pem */
} store_kind;

typedef struct {
    address where;
    store_kind kind;
} store_plan;

typedef struct {
    char id[33];
    text_list hosts;   /* the daemons' */
    text_list aliases; /* further names in every daemon's certificate */
    store_plan stores[STORE_COUNT];
} cluster_plan;

/* "redis" or "mysql". */
const char *plan_store_name(int store);

/* Adds the hosts of a list that commas separate, and refuses one that is there already. */
bool plan_add_hosts(text_list *hosts, const char *list, failure *why) MUST_CHECK;
bool plan_set_store(cluster_plan *self, int store, const char *where, store_kind kind,
                    failure *why) MUST_CHECK;
/* Whether the parts fit together. */
bool plan_check(const cluster_plan *self, failure *why) MUST_CHECK;

bool plan_lists(const text_list *hosts, const char *host);
bool plan_sets_up(const cluster_plan *self, int store, const char *host);
/* Every host with a script, in the order to run them: the stores' first. The caller frees it. */
text_list plan_visits(const cluster_plan *self);

void plan_write(const cluster_plan *self, buffer *out);
/* End with plan_free, also after a failure. */
bool plan_read(const char *path, cluster_plan *out, failure *why) MUST_CHECK;
void plan_free(cluster_plan *self);
