#include "daemon/lock/core/edge/edge.h"

#include <assert.h>

void edge_wake_in(lock_edge *self, wakeup *which, int64_t delay_ms)
{
    wakeup_set(&self->wakeups, which, self->now_ms + delay_ms);
}

void edge_run_script(const lock_edge *self, size_t partition, script_call *call)
{
    assert(self->redis[partition].up);
    call->partition = partition;
    call->driver = self->out.driver;
    self->out.run_script(self->out.driver, call);
}

void edge_log(const lock_edge *self, log_level level, const char *event, const char *format, ...)
{
    buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    self->out.log(self->out.driver, level, event, buffer_text(&text));
    buffer_free(&text);
}

void answer_with_status(lock_answer *answer, void *request, Baton__Status status,
                        const char *message)
{
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.status = status;
    reply.message = (char *)message;
    answer(request, &reply);
}
