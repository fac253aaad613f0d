#include "daemon/lock/core/lease/fair_queue.h"

#include "common/macros.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>

#include <cmocka.h>

static void a_newcomer_waits_for_one_turn_of_a_flood(void **state)
{
    (void)state;
    fair_queue queue = {0};
    fair_lane flood = {0};
    fair_lane other = {0};
    fair_item items[100] = {0};
    fair_item late = {0};
    for (size_t i = 0; i < COUNT_OF(items); i++)
        fair_queue_add(&queue, &flood, &items[i], FAIR_TURN_COST / 2);
    fair_queue_add(&queue, &other, &late, 1);
    assert_ptr_equal(fair_queue_take(&queue), &items[0]);
    assert_ptr_equal(fair_queue_take(&queue), &items[1]);
    assert_ptr_equal(fair_queue_take(&queue), &late);
    assert_ptr_equal(fair_queue_take(&queue), &items[2]);
}

static uint32_t choose(uint64_t *seed, uint32_t below)
{
    *seed = *seed * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(*seed >> 33) % below;
}

static void each_lane_keeps_its_order_and_nothing_is_lost(void **state)
{
    (void)state;
    enum { LANES = 5, ITEMS = 2000 };
    static fair_item items[ITEMS];
    fair_queue queue = {0};
    fair_lane lanes[LANES] = {0};
    ptrdiff_t last_taken[LANES] = {-1, -1, -1, -1, -1};
    uint64_t seed = 1;
    size_t added = 0;
    size_t gone = 0;
    while (added < ITEMS || queue.count > 0) {
        uint32_t action = choose(&seed, 10);
        if (action < 6 && added < ITEMS) {
            fair_queue_add(&queue, &lanes[added % LANES], &items[added], 1 + choose(&seed, 64));
            added++;
        } else if (action == 6) {
            fair_item *any = &items[choose(&seed, ITEMS)];
            gone += any->lane != NULL;
            fair_queue_remove(any);
        } else if (queue.count > 0) {
            ptrdiff_t index = fair_queue_take(&queue) - items;
            assert_true(index > last_taken[index % LANES]);
            last_taken[index % LANES] = index;
            gone++;
        }
        assert_int_equal(queue.count, added - gone);
    }
    assert_null(fair_queue_take(&queue));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_newcomer_waits_for_one_turn_of_a_flood),
        cmocka_unit_test(each_lane_keeps_its_order_and_nothing_is_lost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
