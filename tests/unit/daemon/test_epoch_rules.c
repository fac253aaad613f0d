#include "daemon/lock/core/epoch/rules.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

enum { TTL_MS = 30000, SECOND_MS = 1000 };

typedef struct {
    daemon_row other;
    cluster_facts facts;
    epoch_memory memory;
    int64_t now_ms;
} scene;

/* A newcomer that sees the same stores as one member, at epoch 5. */
static void set_up(scene *self)
{
    *self = (scene){
        .other = {.id = "other",
                  .node = "n1",
                  .redis_address = "redis:6379",
                  .key_prefix = "lock:",
                  .redis_up = true,
                  .epoch = 5,
                  .redis_run = "run",
                  .member_since_ms = 1,
                  .beat = 10},
        .facts = {.self = {.id = "self", .redis_address = "redis:6379", .key_prefix = "lock:"},
                  .marker = {.run = "run",
                             .installed = true,
                             .record = {5, TTL_MS, "secret"},
                             .witness = {"other", "n1", 10, 1}},
                  .stored = {5, TTL_MS, "secret"},
                  .product = "MySQL",
                  .group = "mysql",
                  .rows = &self->other,
                  .row_count = 1},
    };
}

static epoch_verdict judge_after(scene *self, int64_t pause_ms)
{
    self->now_ms += pause_ms;
    return epoch_judge(&self->facts, TTL_MS, &self->memory, self->now_ms);
}

static void see_an_empty_prefix(scene *self)
{
    memcpy(self->facts.self.key_prefix, "typo:", sizeof "typo:");
    self->facts.marker = (marker_view){.run = "run"};
}

static void the_store_that_is_behind_gives_way(void **state)
{
    (void)state;
    scene at;
    set_up(&at);
    assert_int_equal(judge_after(&at, SECOND_MS).finding, EPOCH_AGREED);

    at.facts.stored.epoch = 3;
    epoch_verdict verdict = judge_after(&at, SECOND_MS);
    assert_int_equal(verdict.finding, EPOCH_AGREED);
    assert_int_equal(verdict.to_store.epoch, 5);

    at.facts.stored.epoch = 6;
    verdict = judge_after(&at, SECOND_MS);
    assert_int_equal(verdict.finding, EPOCH_NEEDED);
    assert_int_equal(verdict.least_epoch, 6);
    epoch_memory_free(&at.memory);
}

static int seconds_of_silence_after(int beats)
{
    scene at;
    set_up(&at);
    see_an_empty_prefix(&at);
    for (int i = 0; i < beats; i++) {
        at.other.beat++;
        assert_true(judge_after(&at, SECOND_MS).has_rival);
    }
    int seconds = 1;
    while (seconds < 1000 && judge_after(&at, SECOND_MS).has_rival)
        seconds++;
    epoch_memory_free(&at.memory);
    return seconds;
}

static void a_silent_rival_counts_for_longer_if_it_was_seen_living(void **state)
{
    (void)state;
    assert_int_equal(seconds_of_silence_after(1), 10);
    assert_in_range(seconds_of_silence_after(30), 60, 65);
}

static void silence_during_an_outage_of_mysql_does_not_count(void **state)
{
    (void)state;
    scene at;
    set_up(&at);
    see_an_empty_prefix(&at);
    assert_true(judge_after(&at, SECOND_MS).has_rival);
    assert_true(judge_after(&at, 3600000).has_rival);
    epoch_memory_free(&at.memory);
}

static void a_rival_that_has_stopped_is_none(void **state)
{
    (void)state;
    scene at;
    set_up(&at);
    see_an_empty_prefix(&at);
    at.other.stopped = true;
    assert_false(judge_after(&at, SECOND_MS).has_rival);
    epoch_memory_free(&at.memory);
}

static void a_database_that_lacks_a_members_latest_write_is_another(void **state)
{
    (void)state;
    scene at;
    set_up(&at);
    at.other.beat--;
    epoch_verdict verdict = judge_after(&at, SECOND_MS);
    assert_int_equal(verdict.finding, EPOCH_OTHER_DATABASE);
    assert_int_equal(verdict.to_store.epoch, 0);
    assert_non_null(strstr(verdict.why.text, "'n1'"));
    epoch_memory_free(&at.memory);
}

static void a_dead_row_gains_nothing_from_a_living_one(void **state)
{
    (void)state;
    scene at;
    set_up(&at);
    see_an_empty_prefix(&at);
    daemon_row rows[] = {at.other, at.other};
    memcpy(rows[1].id, "dead", sizeof "dead");
    at.facts.rows = rows;
    at.facts.row_count = 2;
    for (int i = 0; i < 12; i++) {
        rows[0].beat++;
        assert_true(judge_after(&at, SECOND_MS).has_rival);
    }
    rows[0].stopped = true;
    for (int i = 1; i < 5; i++)
        assert_true(judge_after(&at, SECOND_MS).has_rival);
    assert_false(judge_after(&at, SECOND_MS).has_rival);
    epoch_memory_free(&at.memory);
}

static void a_neighbour_without_redis_does_not_block_for_good(void **state)
{
    (void)state;
    scene at;
    set_up(&at);
    at.facts.marker = (marker_view){.run = "another run"};
    epoch_verdict verdict = {0};
    for (int i = 0; i < 80; i++) {
        at.other.beat++;
        at.other.redis_up = i < 10;
        verdict = judge_after(&at, SECOND_MS);
        assert_true(verdict.has_rival || i >= 69);
    }
    assert_false(verdict.has_rival);
    epoch_memory_free(&at.memory);
}

static void a_member_on_another_server_counts_only_while_it_writes(void **state)
{
    (void)state;
    scene at;
    set_up(&at);
    at.other.mysql_server = 2;
    for (int i = 0; i < 10; i++) {
        at.facts.marker.witness.beat = ++at.other.beat;
        assert_int_equal(judge_after(&at, SECOND_MS).finding, EPOCH_OTHER_DATABASE);
    }
    for (int i = 1; i < 5; i++)
        assert_int_equal(judge_after(&at, SECOND_MS).finding, EPOCH_OTHER_DATABASE);
    assert_int_equal(judge_after(&at, SECOND_MS).finding, EPOCH_AGREED);
    epoch_memory_free(&at.memory);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_store_that_is_behind_gives_way),
        cmocka_unit_test(a_silent_rival_counts_for_longer_if_it_was_seen_living),
        cmocka_unit_test(silence_during_an_outage_of_mysql_does_not_count),
        cmocka_unit_test(a_rival_that_has_stopped_is_none),
        cmocka_unit_test(a_database_that_lacks_a_members_latest_write_is_another),
        cmocka_unit_test(a_dead_row_gains_nothing_from_a_living_one),
        cmocka_unit_test(a_neighbour_without_redis_does_not_block_for_good),
        cmocka_unit_test(a_member_on_another_server_counts_only_while_it_writes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
