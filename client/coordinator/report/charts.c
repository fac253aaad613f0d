#include "client/coordinator/report/charts.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "client/coordinator/base/figure.h"
#include "client/coordinator/compare/fault_kinds.h"
#include "client/coordinator/report/order.h"
#include "client/coordinator/report/verdict.h"

enum { PLOT_LEFT = 44, PLOT_RIGHT = 344, PLOT_TOP = 10, PLOT_BOTTOM = 200 };

/* A round step that divides `length` into at most five parts. */
static double tick_step(double length)
{
    double power = pow(10, floor(log10(length / 5)));
    double parts = length / power;
    return power * (parts <= 5 ? 1 : parts <= 10 ? 2 : parts <= 25 ? 5 : 10);
}

static void put_axis(buffer *page, double length_ms)
{
    double step = tick_step(length_ms);
    buffer_puts(page, "<span></span><div class=axis>");
    for (int i = 0; i * step <= length_ms * 0.93; i++) {
        buffer_printf(page, "<span style=\"left:%.2f%%\">%g%s</span>", i * step / length_ms * 100,
                      i * step, i ? "" : " ms");
    }
    buffer_puts(page, "</div>");
}

void chart_latency(buffer *page, const study *results, size_t under)
{
    double longest_ms = 0.01;
    for (size_t i = 0; i < results->strategies.count; i++)
        longest_ms = fmax(longest_ms, summary_of(study_cell(results, i, under), 1).p99_ms.median);
    buffer_puts(page, "<div class=bars>\n");
    for (size_t i = 0; i < results->strategies.count; i++) {
        summary row = summary_of(study_cell(results, order_at(results, i), under), 1);
        buffer_printf(page,
                      "<span>%s</span><div class=\"bar %s\"><i style=\"width:%.2f%%\"></i>"
                      "<b style=\"width:%.2f%%\"></b></div><span class=figure>%s / %s</span>\n",
                      row.cell->strategy->name, grade_name(grade_of(&row.worst->verdict)),
                      row.p99_ms.median / longest_ms * 100, row.p50_ms.median / longest_ms * 100,
                      figure_format(row.p50_ms.median).text, figure_format(row.p99_ms.median).text);
    }
    buffer_puts(page, "</div>\n");
}

typedef struct {
    const study *results;
    size_t offset; /* of a spread in a summary */
    double low;
    double high;
} plot;

static spread value_at(const plot *self, size_t strategy, size_t under)
{
    summary found = summary_of(study_cell(self->results, strategy, under), 1);
    spread values;
    memcpy(&values, (const char *)&found + self->offset, sizeof values);
    return values;
}

static double x_of(const plot *self, size_t under)
{
    return PLOT_LEFT + (PLOT_RIGHT - PLOT_LEFT) * ((double)under + 0.5) /
                           (double)self->results->condition_count;
}

/* Logarithmic, because strategies differ by factors of a hundred. */
static double y_of(const plot *self, double value)
{
    double share = log(fmax(value, self->low) / self->low) / log(self->high / self->low);
    return PLOT_BOTTOM - (PLOT_BOTTOM - PLOT_TOP) * share;
}

static void find_range(plot *self)
{
    self->low = INFINITY;
    self->high = 0;
    for (size_t i = 0; i < self->results->strategies.count; i++) {
        for (size_t under = 0; under < self->results->condition_count; under++) {
            spread values = value_at(self, i, under);
            self->low = fmin(self->low, fmax(values.least, 0.01));
            self->high = fmax(self->high, values.most);
        }
    }
    self->low /= 1.15;
    self->high = fmax(self->high * 1.15, self->low * 3);
}

static void put_grid(buffer *page, const plot *self)
{
    static const double steps[] = {1, 2, 5};
    size_t used = self->high / self->low > 300 ? 1 : COUNT_OF(steps);
    for (int power = -2; power <= 7; power++) {
        for (size_t i = 0; i < used; i++) {
            double value = steps[i] * pow(10, power);
            if (value < self->low || value > self->high)
                continue;
            double y = y_of(self, value);
            buffer_printf(
                page,
                "<path class=rule d=\"M%d %.1fH%d\"/><text x=%d y=%.1f text-anchor=end>%g</text>",
                PLOT_LEFT, y, PLOT_RIGHT, PLOT_LEFT - 6, y + 4, value);
        }
    }
    for (size_t i = 0; i < self->results->condition_count; i++) {
        buffer_printf(page, "<text x=%.1f y=%d text-anchor=middle>%" PRId64 "</text>",
                      x_of(self, i), PLOT_BOTTOM + 18, self->results->conditions[i].point);
    }
    buffer_printf(page, "<text x=%d y=%d text-anchor=middle>%s</text>\n",
                  (PLOT_LEFT + PLOT_RIGHT) / 2, PLOT_BOTTOM + 35, self->results->sweep);
}

static void put_series(buffer *page, const plot *self, size_t strategy)
{
    const study *results = self->results;
    const strategy_info *info = study_cell(results, strategy, 0)->strategy;
    buffer_printf(page, "<g class=\"series s%td%s\"><path class=line d=\"", info - strategies,
                  info->for_real_accounts ? "" : " scratch");
    for (size_t i = 0; i < results->condition_count; i++) {
        buffer_printf(page, "%c%.1f %.1f", i ? 'L' : 'M', x_of(self, i),
                      y_of(self, value_at(self, strategy, i).median));
    }
    buffer_puts(page, "\"/>");
    for (size_t i = 0; i < results->condition_count; i++) {
        spread values = value_at(self, strategy, i);
        buffer_printf(page,
                      "<path class=range d=\"M%.1f %.1fV%.1f\"/>"
                      "<circle cx=%.1f cy=%.1f r=3><title>%s: %s</title></circle>",
                      x_of(self, i), y_of(self, values.least), y_of(self, values.most),
                      x_of(self, i), y_of(self, values.median), info->name,
                      figure_format(values.median).text);
    }
    buffer_puts(page, "</g>\n");
}

static void put_plot(buffer *page, const study *results, const char *title, size_t offset)
{
    plot self = {.results = results, .offset = offset};
    find_range(&self);
    buffer_printf(page,
                  "<figure><figcaption>%s</figcaption>"
                  "<svg viewBox=\"0 0 350 240\" role=img aria-label=\"%s\">",
                  title, title);
    put_grid(page, &self);
    for (size_t i = 0; i < results->strategies.count; i++)
        put_series(page, &self, i);
    buffer_puts(page, "</svg></figure>\n");
}

void chart_sweeps(buffer *page, const study *results)
{
    buffer_puts(page, "<p class=legend>");
    for (size_t i = 0; i < results->strategies.count; i++) {
        const strategy_info *info = study_cell(results, order_at(results, i), 0)->strategy;
        buffer_printf(page, "<span class=s%td><i></i>%s</span>", info - strategies, info->name);
    }
    buffer_puts(page, "</p>\n<div class=plots>\n");
    put_plot(page, results, "Milliseconds to serve all", offsetof(summary, total_ms));
    put_plot(page, results, "p99 latency, ms", offsetof(summary, p99_ms));
    put_plot(page, results, "Attempts per success", offsetof(summary, attempts_per_success));
    buffer_puts(page, "</div>\n");
}

static void put_mark(buffer *page, const char *kind, double from_ms, double until_ms,
                     double length_ms)
{
    buffer_printf(page, "<i class=%s style=\"left:%.2f%%;width:%.2f%%\" title=\"", kind,
                  from_ms / length_ms * 100, (until_ms - from_ms) / length_ms * 100);
}

static void put_lane(buffer *page, const cell *which, sql_kind store, size_t instance,
                     double length_ms)
{
    static const char *const kinds[] = {[SPAN_ABANDONED] = "abandoned",
                                        [SPAN_COMMITTED] = "committed",
                                        [SPAN_STALE] = "stale",
                                        [SPAN_VIOLATION] = "violation"};
    const timeline *picture = &which->picture;
    fault_kind fault = which->condition->fault;
    buffer_printf(page, "<span>n%zu</span><div class=lane>", instance + 1);
    bool strikes_one = fault == FAULT_PAUSE || fault == FAULT_KILL;
    if (fault && (instance == 0 || !strikes_one)) {
        put_mark(page, "fault", picture->fault_from_ms,
                 fault == FAULT_KILL ? length_ms : picture->fault_until_ms, length_ms);
        buffer_printf(page, "%s\"></i>", fault_info_on(fault, store)->onset);
    }
    for (const span *each = picture->spans; each < picture->spans + picture->count; each++) {
        if (each->instance != instance)
            continue;
        put_mark(page, kinds[each->kind], each->from_ms, each->until_ms, length_ms);
        buffer_printf(page, "worker %zu: %.1f to %.1f ms\"></i>", each->worker + 1, each->from_ms,
                      each->until_ms);
    }
    buffer_puts(page, "</div>\n");
}

void chart_timeline(buffer *page, const cell *which, sql_kind store)
{
    double length_ms = fmax(which->picture.length_ms, 0.1) * 1.01;
    buffer_puts(page, "<div class=timeline>\n");
    for (size_t i = 0; i < which->picture.instances; i++)
        put_lane(page, which, store, i, length_ms);
    put_axis(page, length_ms);
    buffer_puts(page, "</div>\n");
    if (which->picture.left_out)
        buffer_printf(page, "<p class=note>An even sample: %zu of %zu passes are drawn.</p>\n",
                      which->picture.count, which->picture.count + which->picture.left_out);
}
