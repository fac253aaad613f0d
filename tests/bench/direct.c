/* baton's peers without baton: threads that talk straight to the database or Redis, a connection
 * each.
 *
 *     bench_direct KIND BATOND_CONFIG CLIENTS NAMES SECONDS
 *
 * KIND is for-update, order or merged-order, which expect the accounts direct-0, direct-1 and so
 * on; or get-lock or set-nx; or echo, which finds bench_echo at Redis's port. It prints the fields
 * of `baton bench --json`, and exits 1 if an operation fails or two clients hold one lock. */
#include <hiredis/hiredis.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "client/coordinator/base/statistics.h"
#include "client/coordinator/bench/histogram.h"
#include "common/clock.h"
#include "common/memory.h"
#include "common/sql/db.h"
#include "tests/bench/loopback.h"

/* MySQL has autocommit off instead. Neither costs a round trip. */
#define BEGIN SQL_ON_POSTGRES("BEGIN;")

typedef struct race race;

typedef struct {
    race *race;
    long index;
    db *mysql;
    redisContext *redis;
    int socket;
    char release_hash[41];
    unsigned short seed[3];
    int64_t operations;
} client;

struct race {
    bool (*operate)(client *self);
    settings config;
    long clients;
    long names;
    int64_t until_us;
    pthread_barrier_t start;
    atomic_int *holders;
    atomic_bool failed;
    histogram latencies;
};

static void read_account(void *context, const db_row *row)
{
    int64_t *values = context;
    values[0] = db_row_number(row, 0);
    values[1] = db_row_number(row, 1);
}

static bool take_one(client *self, long account, int part)
{
    int64_t read[2] = {0};
    return db_queryf(
               self->mysql, read_account, read,
               "%sSELECT balance, version FROM baton_accounts WHERE id = 'direct-%ld' FOR UPDATE",
               part <= 3 ? BEGIN : "", account) == DB_OK &&
           read[0] >= 1 &&
           db_run(self->mysql,
                  "UPDATE baton_accounts SET balance = %" PRId64 ", version = %" PRId64
                  " WHERE id = 'direct-%ld'",
                  read[0] - 1, read[1] + 1, account) == DB_OK &&
           db_run(
               self->mysql,
               "INSERT INTO baton_journal (job_key, part, account, seq, operation, status, amount, "
               "scale, delta, held_delta, balance, other, origin) "
               "VALUES ('%016" PRIx64 "%016lx', %d, 'direct-%ld', %" PRId64
               ", 'deduct', 'applied', 1, 0, -1, 0, %" PRId64 ", '', 0)",
               clock_wall_us(), self->index, part, account, read[1] + 1, read[0] - 1) == DB_OK;
}

/* Four round trips, the fewest without several statements a call. */
static bool deduct(client *self)
{
    long account = nrand48(self->seed) % self->race->names;
    int64_t began_us = clock_now_us();
    bool good = take_one(self, account, 0) && db_run(self->mysql, "COMMIT") == DB_OK;
    histogram_add(&self->race->latencies, clock_now_us() - began_us);
    return good;
}

/* The same for three accounts in turn. They are in id order, so it never deadlocks. */
static bool order(client *self)
{
    int64_t began_us = clock_now_us();
    bool good = take_one(self, 0, 3) && take_one(self, 1, 5) && take_one(self, 2, 7) &&
                db_run(self->mysql, "COMMIT") == DB_OK;
    histogram_add(&self->race->latencies, clock_now_us() - began_us);
    return good;
}

typedef struct {
    int64_t figures[3][2];
    size_t count;
} order_read;

static void read_accounts(void *context, const db_row *row)
{
    order_read *read = context;
    read_account(read->figures[read->count++], row);
}

/* The same order with one statement for all three at each step: four round trips again, not ten. */
static bool merged_order(client *self)
{
    int64_t began_us = clock_now_us();
    static const char ids[] = "'direct-0','direct-1','direct-2'";
    order_read read = {0};
    bool good = db_queryf(self->mysql, read_accounts, &read,
                          BEGIN "SELECT balance, version FROM baton_accounts WHERE id IN (%s) "
                                "ORDER BY id FOR UPDATE",
                          ids) == DB_OK &&
                read.count == 3;
    buffer rows = {0};
    for (size_t i = 0; good && i < read.count; i++) {
        good = read.figures[i][0] >= 1;
        buffer_printf(&rows,
                      "%s('%016" PRIx64 "%016lx', %zu, 'direct-%ld', %" PRId64
                      ", 'deduct', 1, 0, -1, %" PRId64 ", 0)",
                      i ? "," : "", began_us, self->index, 3 + 2 * i, (long)i,
                      read.figures[i][1] + 1, read.figures[i][0] - 1);
    }
    good = good &&
           db_run(self->mysql,
                  "UPDATE baton_accounts SET balance = balance - 1, version = version + 1 "
                  "WHERE id IN (%s)",
                  ids) == DB_OK &&
           db_run(self->mysql,
                  "INSERT INTO baton_journal (job_key, part, account, seq, operation, amount, "
                  "scale, delta, balance, origin) VALUES %s",
                  buffer_text(&rows)) == DB_OK &&
           db_run(self->mysql, "COMMIT") == DB_OK;
    buffer_free(&rows);
    histogram_add(&self->race->latencies, clock_now_us() - began_us);
    return good;
}

static bool hold(client *self, long name, int64_t began_us)
{
    histogram_add(&self->race->latencies, clock_now_us() - began_us);
    bool alone = atomic_fetch_add(&self->race->holders[name], 1) == 0;
    self->race->holders[name]--;
    return alone;
}

static bool get_lock(client *self)
{
    long name = self->index % self->race->names;
    int64_t began_us = clock_now_us();
    int64_t won = 0;
    return db_number(self->mysql, &won,
                     SQL_EITHER("SELECT GET_LOCK('direct-%ld', 60)",
                                "SELECT 1 FROM pg_advisory_lock(%ld)"),
                     name, name) == DB_OK &&
           won == 1 && hold(self, name, began_us) &&
           db_run(self->mysql,
                  SQL_EITHER("DO RELEASE_LOCK('direct-%ld')", "SELECT pg_advisory_unlock(%ld)"),
                  name, name) == DB_OK;
}

static bool succeeded(redisReply *reply)
{
    bool good = reply && (reply->type == REDIS_REPLY_STATUS ||
                          (reply->type == REDIS_REPLY_INTEGER && reply->integer == 1));
    freeReplyObject(reply);
    return good;
}

static bool set_nx(client *self)
{
    long name = self->index % self->race->names;
    int64_t began_us = clock_now_us();
    char owner[40];
    snprintf(owner, sizeof owner, "%016lx%016" PRIx64, self->index, began_us);
    return succeeded(redisCommand(self->redis, "SET direct:%ld %s NX PX 30000", name, owner)) &&
           hold(self, name, began_us) &&
           succeeded(redisCommand(self->redis, "EVALSHA %s 1 direct:%ld %s", self->release_hash,
                                  name, owner));
}

static bool echo(client *self)
{
    char bytes[64] = "";
    int64_t began_us = clock_now_us();
    bool good = send(self->socket, bytes, sizeof bytes, MSG_NOSIGNAL) == sizeof bytes &&
                recv(self->socket, bytes, sizeof bytes, MSG_WAITALL) == sizeof bytes;
    histogram_add(&self->race->latencies, clock_now_us() - began_us);
    return good;
}

static bool connect_client(client *self)
{
    static const char release[] = "if redis.call('GET', KEYS[1]) == ARGV[1] then return "
                                  "redis.call('DEL', KEYS[1]) end return 0";
    const settings *config = &self->race->config;
    failure why;
    if (self->race->operate == echo) {
        self->socket = loopback_connect(config->redis.port);
        return true;
    }
    if (self->race->operate != set_nx) {
        self->mysql = db_connect(&config->sql, 70000, &why);
        return self->mysql &&
               db_run(self->mysql,
                      SQL_ON_MYSQL("SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED; "
                                   "SET autocommit = %d"),
                      self->race->operate == get_lock) == DB_OK;
    }
    self->redis = redisConnect(config->redis.host, (int)config->redis.port);
    redisReply *reply = self->redis ? redisCommand(self->redis, "SCRIPT LOAD %s", release) : NULL;
    if (reply && reply->type == REDIS_REPLY_STRING)
        snprintf(self->release_hash, sizeof self->release_hash, "%s", reply->str);
    freeReplyObject(reply);
    return *self->release_hash;
}

static void *work(void *argument)
{
    client *self = argument;
    race *shared = self->race;
    bool good = connect_client(self);
    pthread_barrier_wait(&shared->start); /* all are connected */
    pthread_barrier_wait(&shared->start); /* the end is set */
    while (good && clock_now_us() < shared->until_us) {
        good = shared->operate(self);
        self->operations++;
    }
    if (!good && !atomic_exchange(&shared->failed, true))
        fprintf(stderr, "a client failed: %s\n", self->mysql ? db_error(self->mysql) : "");
    db_close(self->mysql);
    db_thread_end();
    redisFree(self->redis);
    return NULL;
}

static void report(race *self, const client *clients, double seconds)
{
    double *shares = xcalloc((size_t)self->clients, sizeof *shares);
    int64_t operations = 0;
    for (long i = 0; i < self->clients; i++) {
        shares[i] = (double)clients[i].operations;
        operations += clients[i].operations;
    }
    printf("{\"operations\": %" PRId64
           ", \"ops_per_s\": %.1f, \"p50_ms\": %.3f, \"max_ms\": %.3f, \"fairness\": %.4f}\n",
           operations, (double)operations / seconds,
           (double)histogram_percentile_us(&self->latencies, 50) / 1000,
           (double)self->latencies.longest_us / 1000, fairness_of(shares, (size_t)self->clients));
    free(shares);
}

static void run(race *self, double seconds)
{
    client *clients = xcalloc((size_t)self->clients, sizeof *clients);
    pthread_t *threads = xcalloc((size_t)self->clients, sizeof *threads);
    self->holders = xcalloc((size_t)self->names, sizeof *self->holders);
    pthread_barrier_init(&self->start, NULL, (unsigned)self->clients + 1);
    for (long i = 0; i < self->clients; i++) {
        clients[i] = (client){.race = self, .index = i, .seed = {1, 2, (unsigned short)i}};
        if (pthread_create(&threads[i], NULL, work, &clients[i]) != 0)
            out_of_memory();
    }
    pthread_barrier_wait(&self->start);
    int64_t began_us = clock_now_us();
    self->until_us = began_us + (int64_t)(seconds * 1e6);
    pthread_barrier_wait(&self->start);
    for (long i = 0; i < self->clients; i++)
        pthread_join(threads[i], NULL);
    report(self, clients, (double)(clock_now_us() - began_us) / 1e6);
    free(self->holders);
    free(threads);
    free(clients);
}

int main(int argc, char **argv)
{
    static race self;
    failure why = {"usage: bench_direct KIND CONFIG CLIENTS NAMES SECONDS"};
    if (argc != 6 || !settings_load(argv[2], &self.config, &why)) {
        fprintf(stderr, "%s\n", why.text);
        return 64;
    }
    static const struct {
        const char *name;
        bool (*operate)(client *self);
    } kinds[] = {{"for-update", deduct},
                 {"order", order},
                 {"merged-order", merged_order},
                 {"get-lock", get_lock},
                 {"echo", echo}};
    self.operate = set_nx;
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        self.operate = strcmp(argv[1], kinds[i].name) == 0 ? kinds[i].operate : self.operate;
    self.clients = strtol(argv[3], NULL, 10);
    self.names = strtol(argv[4], NULL, 10);
    run(&self, strtod(argv[5], NULL));
    settings_free(&self.config);
    return self.failed;
}
