/* libbaton's reading of replies. A thread plays a daemon that answers each request with the next
 * piece of the input; the first byte picks the calls, and whether the pieces are framed. */
#include <arpa/inet.h>
#include <baton.h>
#include <baton.pb-c.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/address.h"
#include "proto/frame.h"
#include "tests/fuzz/fuzz.h"

static struct {
    pthread_mutex_t mutex;
    bytes input;
    bool raw;
    int listener;
    address where;
} stage = {.mutex = PTHREAD_MUTEX_INITIALIZER};

/* Protobuf keeps the last value of a field, so the id goes after the piece. */
static void add_reply(buffer *out, bytes piece, Baton__Reply *reply)
{
    uint8_t tail[64];
    size_t size = baton__reply__pack(reply, tail);
    buffer_append(out, &(uint32_t){htonl((uint32_t)(piece.size + size))}, FRAME_HEADER_BYTES);
    buffer_append(out, piece.data, piece.size);
    buffer_append(out, tail, size);
}

static bool answer(void *context, const uint8_t *payload, size_t size)
{
    Baton__Request *request = baton__request__unpack(NULL, size, payload);
    REQUIRE(request);
    Baton__Welcome welcome = BATON__WELCOME__INIT;
    Baton__Reply reply = BATON__REPLY__INIT;
    buffer out = {0};
    bytes piece = {0};
    bool hang_up = false;
    reply.id = request->id;
    pthread_mutex_lock(&stage.mutex);
    if (request->body_case == BATON__REQUEST__BODY_HELLO) {
        reply.body_case = BATON__REPLY__BODY_WELCOME;
        reply.welcome = &welcome;
    } else if (stage.raw && next_piece(&stage.input, &piece)) {
        buffer_append(&out, piece.data, piece.size);
        hang_up = true;
    } else {
        if (next_piece(&stage.input, &piece))
            add_reply(&out, piece, &reply);
        if (next_piece(&stage.input, &piece)) /* news, or a farewell */
            add_reply(&out, piece, &(Baton__Reply)BATON__REPLY__INIT);
        reply.status = BATON__STATUS__STATUS_INVALID; /* ends a call that the piece did not */
    }
    pthread_mutex_unlock(&stage.mutex);
    add_reply(&out, (bytes){0}, &reply);
    if (write(*(int *)context, out.data, out.size) < 0 || hang_up)
        shutdown(*(int *)context, SHUT_RDWR);
    buffer_free(&out);
    baton__request__free_unpacked(request, NULL);
    return true;
}

static void *play_daemon(void *unused)
{
    for (int client = 0; (client = accept(stage.listener, NULL, NULL)) >= 0; close(client)) {
        buffer partial = {0};
        char data[4096];
        failure why;
        for (ssize_t size = 0; (size = read(client, data, sizeof data)) > 0;)
            REQUIRE(frame_feed(&partial, data, (size_t)size, &(size_t){FRAME_MAX_BYTES}, answer,
                               &client, &why));
        buffer_free(&partial);
    }
    return unused;
}

static void remove_socket(void)
{
    unlink(stage.where.host);
}

static void start(void)
{
    pthread_t thread;
    signal(SIGPIPE, SIG_IGN);
    stage.where.is_unix = true;
    snprintf(stage.where.host, sizeof stage.where.host, "fuzz-%d.sock", (int)getpid());
    struct sockaddr_un path = address_of_unix_socket(&stage.where);
    stage.listener = socket(AF_UNIX, SOCK_STREAM, 0);
    REQUIRE(bind(stage.listener, (struct sockaddr *)&path, sizeof path) == 0 &&
            listen(stage.listener, 8) == 0);
    REQUIRE(pthread_create(&thread, NULL, play_daemon, NULL) == 0);
    atexit(remove_socket);
}

static int read_account(void *length, const baton_account *account)
{
    *(size_t *)length += strlen(account->id) + strlen(account->balance) + strlen(account->held);
    return 0;
}

static int read_entry(void *length, const baton_entry *entry)
{
    *(size_t *)length += strlen(entry->key) + strlen(entry->other) + strlen(entry->change) +
                         strlen(baton_operation_name(entry->operation));
    return 0;
}

static int read_mismatch(void *length, const baton_mismatch *mismatch)
{
    *(size_t *)length += strlen(mismatch->account) + strlen(mismatch->journal_balance);
    return 0;
}

static baton_status use_lock(baton_client *client)
{
    baton_lock *lock = NULL;
    baton_status status = baton_lock_acquire(client, "a", 0, NULL, &lock);
    if (status != BATON_OK)
        return status;
    baton_lock_watch(client, "a", 0, &(baton_holder){.size = sizeof(baton_holder)});
    REQUIRE(baton_lock_valid_ms(lock) >= 0);
    return baton_lock_release(lock);
}

static baton_status make_calls(baton_client *client, unsigned which)
{
    size_t length = 0;
    switch (which) {
    case 0:
        return baton_deduct(client, "a", "1", NULL,
                            &(baton_job_result){.size = sizeof(baton_job_result)});
    case 1:
        return baton_account_show(client, "a", &(baton_account){.size = sizeof(baton_account)});
    case 2:
        return baton_account_list(client, NULL, NULL, read_account, &length);
    case 3:
        return baton_account_history(client, "a", 0, 0, read_entry, &length);
    case 4:
        return baton_audit(client, 5000, read_mismatch, &length,
                           &(baton_audit_result){.size = sizeof(baton_audit_result)});
    case 5:
        return baton_lock_watch(client, "a", 0, &(baton_holder){.size = sizeof(baton_holder)});
    default:
        return use_lock(client);
    }
}

static void set_input(bytes input, bool raw)
{
    pthread_mutex_lock(&stage.mutex);
    stage.input = input;
    stage.raw = raw;
    pthread_mutex_unlock(&stage.mutex);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!stage.where.is_unix)
        start();
    if (size == 0)
        return 0;
    set_input((bytes){data + 1, size - 1}, data[0] >= 0xf8);
    address_text servers = address_format(&stage.where);
    baton_client *client = NULL;
    REQUIRE(baton_open(&(baton_client_options){.size = sizeof(baton_client_options),
                                               .servers = servers.text},
                       &client) == BATON_OK);
    baton_status status = make_calls(client, data[0] & 7);
    REQUIRE(*baton_status_name(status) && (status == BATON_OK || *baton_last_error()));
    set_input((bytes){0}, false);
    baton_close(client);
    return 0;
}
