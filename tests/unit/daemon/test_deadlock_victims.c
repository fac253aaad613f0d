#include "daemon/lock/core/deadlock/victims.h"
#include "daemon/lock/core/deadlock/wording.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>

#include <cmocka.h>

typedef struct {
    char text[16];
} word;

static word word_of(const char *start, uint64_t number)
{
    word made;
    snprintf(made.text, sizeof made.text, "%s%d", start, (int)number);
    return made;
}

static bool add_waiter(wait_graph *graph, uint64_t ticket, const char *kind, const char *names)
{
    word id = word_of("w", ticket);
    return graph_add_waiter(graph,
                            &(waiter_record){id.text, 0, ticket, kind, names, "n\th\t7\t\t"});
}

static void add_pin(wait_graph *graph, uint64_t ticket, const char *kind, const char *name,
                    uint64_t token)
{
    word id = word_of("w", ticket);
    graph_add_pin(graph, &(pin_record){name, token, id.text, ticket});
    snprintf(graph_lock_of(graph, name, strlen(name))->kind, KIND_SIZE, "%s", kind);
}

typedef struct {
    size_t count;
    uint64_t first, last;
    buffer words; /* of the last */
} verdicts;

static void note(void *context, const graph_edge *cycle, size_t length)
{
    verdicts *self = context;
    self->last = cycle[0].waiter->ticket;
    self->first = self->count++ == 0 ? self->last : self->first;
    buffer_clear(&self->words);
    cycle_describe(cycle, length, NULL, SIZE_MAX, &self->words);
}

static size_t count_victims(wait_graph *graph, uint64_t first)
{
    verdicts found = {0};
    victims_find(graph, note, &found);
    assert_int_equal(found.first, first);
    buffer_free(&found.words);
    graph_free(graph);
    return found.count;
}

static void a_long_ring_has_one_victim_and_a_short_description(void **state)
{
    (void)state;
    enum { LENGTH = 2000 };
    wait_graph graph = {0};
    for (uint64_t i = 0; i < LENGTH; i++) {
        uint64_t ticket = 1 + i * 7 % LENGTH;
        add_waiter(&graph, ticket, "x", word_of("n", (i + 1) % LENGTH).text);
        add_pin(&graph, ticket, "x", word_of("n", i).text, i + 1);
    }
    verdicts found = {0};
    victims_find(&graph, note, &found);
    assert_int_equal(found.count, 1);
    assert_int_equal(found.last, LENGTH);
    assert_non_null(strstr(buffer_text(&found.words), "; and so on, through 1984 more"));
    buffer_free(&found.words);
    graph_free(&graph);
}

static void a_lease_is_one_permit_however_many_waiters_keep_it(void **state)
{
    (void)state;
    for (uint64_t second_token = 1; second_token <= 2; second_token++) {
        wait_graph graph = {0};
        add_waiter(&graph, 1, "x", "door");
        add_waiter(&graph, 2, "x", "door");
        add_waiter(&graph, 3, "2", "pool");
        add_pin(&graph, 1, "2", "pool", 1);
        add_pin(&graph, 2, "2", "pool", second_token);
        add_pin(&graph, 3, "x", "door", 9);
        assert_int_equal(count_victims(&graph, second_token == 2 ? 3 : 0), second_token - 1);
    }
}

static void the_pin_of_an_earlier_wait_under_the_same_id_counts_for_nothing(void **state)
{
    (void)state;
    wait_graph graph = {0};
    add_pin(&graph, 1, "x", "own", 1);
    graph_add_waiter(&graph, &(waiter_record){"w1", 0, 5, "x", "own", ""});
    assert_int_equal(count_victims(&graph, 0), 0);
}

static void a_flood_of_deadlocks_is_judged_in_bounded_parts_from_the_earliest(void **state)
{
    (void)state;
    wait_graph graph = {0};
    uint64_t ticket = 1;
    for (; add_waiter(&graph, ticket, "x", word_of("n", ticket).text); ticket++)
        add_pin(&graph, ticket, "x", word_of("n", ticket).text, ticket);
    assert_int_equal(ticket - 1, GRAPH_MOST_PLACES);
    assert_in_range(count_victims(&graph, 1), 1, 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_long_ring_has_one_victim_and_a_short_description),
        cmocka_unit_test(a_lease_is_one_permit_however_many_waiters_keep_it),
        cmocka_unit_test(the_pin_of_an_earlier_wait_under_the_same_id_counts_for_nothing),
        cmocka_unit_test(a_flood_of_deadlocks_is_judged_in_bounded_parts_from_the_earliest),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
