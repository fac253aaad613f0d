#include "proto/frame.h"
#include "proto/lease_timing.h"

#include <baton.pb-c.h>

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static bool expect_next_id(void *context, const uint8_t *payload, size_t size)
{
    uint64_t *last_id = context;
    Baton__Request *request = baton__request__unpack(NULL, size, payload);
    assert_int_equal(request ? request->id : 0, ++*last_id);
    baton__request__free_unpacked(request, NULL);
    return true;
}

static void frames_survive_being_cut_anywhere(void **state)
{
    (void)state;
    enum { FRAMES = 500 };
    buffer stream = {0};
    for (uint64_t id = 1; id <= FRAMES; id++) {
        Baton__Request request = BATON__REQUEST__INIT;
        request.id = id;
        request.sent_ms = id * id * id;
        assert_true(frame_append(&stream, &request.base, NULL, 0));
    }
    unsigned short seed[3] = {7, 8, 9};
    for (long longest = 1; longest < 1000; longest *= 3) {
        buffer partial = {0};
        uint64_t last_id = 0;
        failure why;
        for (size_t at = 0; at < stream.size;) {
            size_t wanted = (size_t)(nrand48(seed) % (longest + 1));
            size_t size = MIN(wanted, stream.size - at);
            assert_true(frame_feed(&partial, stream.data + at, size, &(size_t){64}, expect_next_id,
                                   &last_id, &why));
            at += size;
        }
        assert_int_equal(last_id, FRAMES);
        assert_null(partial.data);
    }
    buffer_free(&stream);
}

static void a_frame_past_the_limit_is_neither_sent_nor_read(void **state)
{
    (void)state;
    static const char filler[FRAME_MAX_BYTES + 1];
    Baton__Request empty = BATON__REQUEST__INIT;
    buffer out = {0};
    failure why;
    assert_false(frame_append(&out, &empty.base, filler, sizeof filler));
    assert_int_equal(out.size, 0);
    assert_false(frame_feed(&out, "\0\0\0\x41", 4, &(size_t){64}, expect_next_id, NULL, &why));
    assert_true(frame_append(&out, &empty.base, filler, FRAME_MAX_BYTES));
    buffer_free(&out);
}

static void the_timeouts_leave_room_for_drift_and_for_a_failover(void **state)
{
    (void)state;
    for (int64_t ttl_ms = LEASE_LEAST_TTL_MS; ttl_ms <= 86400000; ttl_ms += ttl_ms / 7) {
        int64_t daemon_ms = lease_trusted_ms(ttl_ms);
        int64_t client_ms = lease_trusted_ms(daemon_ms);
        assert_true(daemon_ms * 101 < ttl_ms * 100);
        assert_true(client_ms * 101 < daemon_ms * 100);
        assert_true(lease_recovery_wait_ms(ttl_ms) * 100 > ttl_ms * 101);
        int64_t renewed_by_ms = lease_renew_after_ms(ttl_ms) + lease_heartbeat_ms(ttl_ms);
        assert_true(renewed_by_ms <= ttl_ms / 3);
        assert_true(renewed_by_ms + lease_heartbeat_ms(ttl_ms) + lease_silence_ms(ttl_ms) <
                    client_ms);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(frames_survive_being_cut_anywhere),
        cmocka_unit_test(a_frame_past_the_limit_is_neither_sent_nor_read),
        cmocka_unit_test(the_timeouts_leave_room_for_drift_and_for_a_failover),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
