#include "daemon/store/redis/roster.h"
#include "daemon/store/redis/votes.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>

#include <cmocka.h>

#include "common/buffer.h"

#define ID(digit) "000000000000000000000000000000000000000" #digit

static const address asked = {.host = "asked", .port = 7};

static void names_and_tags_hash_as_redis_does(void **state)
{
    (void)state;
    assert_int_equal(slot_of_key("123456789", 9), 0x31c3);
    assert_int_equal(slot_of_key("a{123456789}{b}", 15), 0x31c3);
    assert_int_equal(hashed_part("{}{a}", 5).size, 5);
    assert_int_equal(hashed_part("}{a", 3).size, 3);
    for (size_t total = 1; total <= MOST_PARTITIONS; total += total < 7 ? 1 : 19) {
        for (size_t number = 0; number < total; number++) {
            hash_tag tag = partition_tag(number, total);
            assert_int_equal(partition_of_name(tag.text, strlen(tag.text), total), number);
        }
    }
}

static void a_view_has_the_addresses_and_the_slots_of_every_version(void **state)
{
    (void)state;
    /* clang-format off */
    static const char text[] =
        ID(1) " :7@17 myself,master - 0 0 3 connected 0-2729 2730 [2730->-" ID(2) "]\n"
        ID(2) " fd00::2:8@18,,shard-id=f master,fail? - 0 0 5 connected 2731-8191 13653\n"
        ID(3) " 10.0.0.3:9@19,three slave " ID(1) " 0 0 3 connected\n"
        ID(4) " :0@0 master,fail,noaddr - 0 0 0 disconnected\n"
        ID(5) " 10.0.0.5:9@19 handshake - 0 0 0 connected\n";
    /* clang-format on */
    cluster_view view = {0};
    assert_true(cluster_view_read(&view, text, &asked, 3));
    assert_int_equal(view.count, 4);
    assert_string_equal(view.self->at.host, "asked");
    assert_string_equal(address_format(&view.nodes[1].at).text, "[fd00::2]:8");
    assert_string_equal(view.nodes[2].at.host, "three");
    assert_true(view.nodes[2].is_replica && view.nodes[1].is_failing && !view.self->is_failing);
    assert_int_equal(view.nodes[3].at.port, 0);
    assert_ptr_equal(view.primaries[0], view.self);
    assert_null(view.primaries[1]);
    assert_int_equal(view.primaries[2]->term, 5);
    assert_true(view.is_moving[0] && !view.is_moving[2]);
    for (size_t size = 0; size < sizeof text; size++) {
        char cut[sizeof text] = "";
        memcpy(cut, text, size);
        assert_true(cluster_view_read(&view, cut, &asked, 3) == (view.count > 0));
    }
    assert_false(cluster_view_read(&view, "OK", &asked, 3));
}

typedef struct {
    cluster_vote items[8];
    size_t count;
    cluster_vote *list;
} ballot;

/* A node that knows `known` nodes from number `first` on names `primary`. */
static void vote(ballot *self, int first, int known, int primary, int term, int64_t asked_ms)
{
    buffer text = {0};
    for (int i = first; i < first + known; i++)
        buffer_printf(&text, "%040d h:1@2 %smaster - 0 0 %d connected %s\n", i,
                      i == first ? "myself," : "", term, i == primary ? "0-16383" : "");
    cluster_vote *next = &self->items[self->count++];
    next->asked_ms = asked_ms;
    assert_true(cluster_view_read(&next->view, buffer_text(&text), &asked, 1));
    cluster_votes_add(&self->list, next);
    buffer_free(&text);
}

static void discard(ballot *self)
{
    for (size_t i = 0; i < self->count; i++)
        cluster_view_free(&self->items[i].view);
}

static void half_of_the_nodes_are_no_majority(void **state)
{
    (void)state;
    ballot all = {0};
    vote(&all, 0, 6, 1, 4, 30);
    vote(&all, 0, 6, 2, 9, 60);
    vote(&all, 0, 6, 1, 4, 50);
    vote(&all, 0, 3, 1, 7, 40); /* one that knows fewer does not make them fewer */
    assert_int_equal(cluster_votes_count(all.list, 0, 0).outcome, TALLY_NO_MAJORITY);
    vote(&all, 0, 6, 1, 4, 10);
    vote(&all, 0, 6, 1, 4, 20);
    cluster_tally tally = cluster_votes_count(all.list, 0, 0);
    assert_int_equal(tally.outcome, TALLY_MAJORITY);
    assert_string_equal(tally.leader->id, ID(1));
    assert_int_equal(tally.confirmed_ms, 20);
    assert_int_equal(tally.term, 7);
    assert_int_equal(cluster_votes_count(all.list, 0, 21).outcome, TALLY_NO_MAJORITY);
    discard(&all);
}

static void two_majorities_are_two_clusters(void **state)
{
    (void)state;
    ballot all = {0};
    vote(&all, 0, 3, 1, 1, 10);
    vote(&all, 0, 3, 1, 1, 10);
    vote(&all, 5, 1, 5, 1, 10);
    assert_int_equal(cluster_votes_count(all.list, 0, 0).outcome, TALLY_TWO_CLUSTERS);
    discard(&all);
}

static void a_node_that_has_left_is_not_of_the_cluster(void **state)
{
    (void)state;
    ballot all = {0};
    vote(&all, 0, 6, 1, 1, 10);
    vote(&all, 3, 9, 4, 1, 10);
    vote(&all, 4, 9, 4, 1, 10);
    cluster_roster roster = {0};
    assert_true(cluster_roster_owns(&roster, &all.items[2].view));
    cluster_roster_set(&roster, &all.items[0].view);
    assert_true(cluster_roster_owns(&roster, &all.items[1].view));
    assert_false(cluster_roster_owns(&roster, &all.items[2].view));
    cluster_roster_clear(&roster);
    discard(&all);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(names_and_tags_hash_as_redis_does),
        cmocka_unit_test(a_view_has_the_addresses_and_the_slots_of_every_version),
        cmocka_unit_test(half_of_the_nodes_are_no_majority),
        cmocka_unit_test(two_majorities_are_two_clusters),
        cmocka_unit_test(a_node_that_has_left_is_not_of_the_cluster),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
