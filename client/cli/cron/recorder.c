#include "client/cli/cron/recorder.h"

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "client/cli/cron/cron_call.h"
#include "common/clock.h"
#include "common/endpoint.h"
#include "proto/bytes.h"

enum {
    LOOK_MS = 200,
    /* Each store writes the whole tail, so a long run stores less often. */
    LEAST_REST_MS = 1000,
    LONGEST_REST_MS = 15000,
    PAUSE_US = 100000,
};

static Baton__CronOutput read_output(const recorder *self, buffer *tail)
{
    Baton__CronOutput output = BATON__CRON_OUTPUT__INIT;
    output.token = self->token;
    output.total_bytes = transcript_read(self->output, tail);
    output.tail = (ProtobufCBinaryData){tail->size, (uint8_t *)buffer_text(tail)};
    return output;
}

/* Returns the total that is now stored, or UINT64_MAX. */
static uint64_t store_output(const recorder *self, baton_client *client)
{
    buffer tail = {0};
    Baton__CronOutput output = read_output(self, &tail);
    Baton__CronRequest request =
        cron_request(self->call->words[0], BATON__CRON_REQUEST__BODY_OUTPUT);
    request.output = &output;
    baton_status status = cron_mention(client, &request);
    buffer_free(&tail);
    return status == BATON_OK ? output.total_bytes : UINT64_MAX;
}

static void *keep_storing(void *argument)
{
    const recorder *self = argument;
    int64_t began_ms = clock_now_ms();
    uint64_t stored = UINT64_MAX;
    for (int pause_ms = LOOK_MS;
         poll(&(struct pollfd){self->stop_fd, POLLIN, 0}, 1, pause_ms) <= 0;) {
        pause_ms = LOOK_MS;
        if (transcript_total(self->output) == stored)
            continue;
        stored = store_output(self, self->call->client);
        int64_t rest_ms = (clock_now_ms() - began_ms) / 10;
        pause_ms = (int)MIN(MAX(rest_ms, LEAST_REST_MS), LONGEST_REST_MS);
    }
    return NULL;
}

void recorder_start(recorder *self, uint64_t token, int64_t mysql_ahead_us)
{
    self->mysql_ahead_us = mysql_ahead_us;
    self->token = token;
    self->stop_fd = self->output ? eventfd(0, EFD_CLOEXEC) : -1;
    if (self->stop_fd >= 0 && !thread_start_quietly(&self->thread, keep_storing, self)) {
        close(self->stop_fd); /* the output still goes with the end */
        self->stop_fd = -1;
    }
}

void recorder_stop(recorder *self)
{
    if (self->stop_fd < 0)
        return;
    eventfd_write(self->stop_fd, 1);
    pthread_join(self->thread, NULL);
    close(self->stop_fd);
}

static baton_status send_end(const recorder *self, Baton__CronEnd *end)
{
    const char *name = self->call->words[0];
    Baton__CronRequest request = cron_request(name, BATON__CRON_REQUEST__BODY_END);
    request.end = end;
    Baton__Reply *reply = NULL;
    baton_status status = cron_call(self->call->client, &request, &(call_options){0}, &reply);
    if (status == BATON_OK && end->output && !reply->cron->detailed)
        invocation_warn(self->call, "%s: a daemon of 0.1.0 keeps no output; upgrade batond", name);
    call_free_reply(reply);
    return status;
}

/* Or later firings would skip, for as long as the end takes to record. May return NULL. */
static baton_call *show_ended(const recorder *self, int64_t for_ms)
{
    char value[NAME_SIZE];
    snprintf(value, sizeof value, CRON_ENDED_VALUE, self->token);
    baton_lock_options options = {.size = sizeof options, .label = CRON_LOCK_LABEL, .value = value};
    baton_call *sign = NULL;
    baton_status status =
        baton_lock_start(self->call->client, self->call->words[0], for_ms, &options, &sign);
    return status == BATON_OK ? sign : NULL;
}

void recorder_end(const recorder *self, baton_lock *lock, const run_ending *ending,
                  int64_t patience_ms, int64_t late_patience_ms)
{
    buffer tail = {0};
    Baton__CronOutput output;
    Baton__CronEnd end = BATON__CRON_END__INIT;
    end.token = self->token;
    end.ended_ms = (uint64_t)clock_now_ms();
    end.ended_by_us = (uint64_t)(clock_now_us() + self->mysql_ahead_us);
    end.exit_status = (uint32_t)ending->exit_code;
    end.lost = ending->interrupted;
    end.reason = bytes_of(ending->reason);
    end.detail = bytes_of(ending->detail.text);
    if (self->output) {
        output = read_output(self, &tail);
        end.output = &output;
    }
    int64_t until_ms = clock_now_ms() + patience_ms;
    baton_call *sign = baton_lock_valid_ms(lock) > 0 ? show_ended(self, 2 * patience_ms) : NULL;
    baton_status status = send_end(self, &end);
    while (cron_is_outage(status) && !supervision_is_hurried()) {
        if (baton_lock_valid_ms(lock) == 0)
            until_ms = MIN(until_ms, clock_now_ms() + late_patience_ms);
        if (clock_now_ms() >= until_ms)
            break;
        clock_sleep_us(PAUSE_US);
        status = send_end(self, &end);
    }
    if (status != BATON_OK)
        invocation_warn(self->call,
                        "%s: the end of the run (%s, status %d) could not be recorded, so it will "
                        "show as lost: %s",
                        self->call->words[0], ending->reason, ending->exit_code,
                        baton_last_error());
    baton_lock_cancel(sign);
    buffer_free(&tail);
}

void recorder_rescue_output(void *context)
{
    recorder *self = context;
    const char *token = getenv("BATON_FENCE");
    baton_client *client = NULL;
    if (!self->output || !token ||
        invocation_new_client(self->call, self->call->servers, &client) != BATON_OK)
        return;
    self->token = strtoull(token, NULL, 10);
    store_output(self, client);
    baton_close(client);
}
