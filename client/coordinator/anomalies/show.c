#include "client/coordinator/anomalies/show.h"

#include <string.h>

#include "client/cli/kit/output.h"
#include "client/cli/kit/screen.h"
#include "client/coordinator/base/terminal.h"

enum { WIDEST_COLUMN = 46, NARROWEST_COLUMN = 12, FRAME = 5 };

static bool was_refused(const finding *self)
{
    return !self->error && !self->observed && *self->refused_with;
}

static const char *outcome_of(const finding *self)
{
    if (self->error)
        return "error";
    if (was_refused(self))
        return "refused";
    return self->observed ? "happened" : "did_not_happen";
}

/* An anomaly is bad news. What runs once merely describes the server. */
static painted_text verdict_of(const finding *self)
{
    if (self->error)
        return paint(TONE_BAD, "error");
    if (was_refused(self)) {
        char text[32];
        snprintf(text, sizeof text, "refused %s", self->refused_with);
        return paint(TONE_WARNING, text);
    }
    if (self->deadlocked && !self->observed)
        return paint(TONE_WARNING, "no (deadlock)");
    if (!self->level)
        return paint(TONE_PLAIN, self->observed ? "yes" : "no");
    return self->observed ? paint(TONE_BAD, "YES") : paint(TONE_GOOD, "no");
}

static void print_table(text_table *table)
{
    size_t headings = strlen(table->alignment);
    if (table->cells.count > headings) {
        putchar('\n');
        text_table_print(table, stdout);
    } else {
        text_list_free(&table->cells);
    }
}

static void print_legend(const finding *findings, size_t count)
{
    const finding *refused = NULL;
    bool deadlocked = false;
    for (const finding *each = findings; each < findings + count; each++) {
        refused = was_refused(each) ? each : refused;
        deadlocked = deadlocked || (each->deadlocked && !each->observed);
    }
    if (!refused && !deadlocked)
        return;
    buffer text = {0};
    buffer_puts(&text, "A plain \"no\" cost no transaction.");
    if (refused)
        buffer_printf(&text,
                      " \"refused %s\": the server ended one with that error, a serialization "
                      "failure, and you must retry it.",
                      refused->refused_with);
    if (deadlocked)
        buffer_puts(&text, " \"no (deadlock)\": a deadlock ended one, and you must retry it.");
    putchar('\n');
    print_wrapped("", buffer_text(&text));
    buffer_free(&text);
}

void findings_print_tables(const finding *findings, size_t count)
{
    text_table levels = text_table_start(
        "Did it happen?|read uncommitted|read committed|repeatable read|serializable", "lllll");
    text_table once = text_table_start("Locks|seen|what was looked for", "llw");
    levels.compares_rows = true;
    for (const finding *each = findings; each < findings + count; each++) {
        text_table *table = each->level ? &levels : &once;
        if (!each->level || each->level == isolation_levels)
            text_table_cell(table, "%s", each->experiment->name);
        text_table_cell(table, "%s", verdict_of(each).text);
        if (!each->level)
            text_table_cell(table, "%s", each->meaning);
    }
    print_table(&levels);
    print_legend(findings, count);
    print_table(&once);
}

static int column_width(void)
{
    int width = screen_width(stdout);
    return width ? MAX(MIN((width - FRAME) / 2, WIDEST_COLUMN), NARROWEST_COLUMN) : WIDEST_COLUMN;
}

/* How much of `text` goes on one line. */
static int fitting(const char *text, int width)
{
    if ((int)strlen(text) <= width)
        return (int)strlen(text);
    for (int length = width; length > 0; length--) {
        if (text[length] == ' ')
            return length;
    }
    return width;
}

static void print_event(const event *self)
{
    static const char *const marks[] = {[EVENT_STATEMENT] = "",
                                        [EVENT_WAIT] = "  ... ",
                                        [EVENT_RESULT] = "  -> ",
                                        [EVENT_ERROR] = "  !! "};
    const char *mark = marks[self->kind];
    if (self->party == 'C') {
        char lead[24];
        snprintf(lead, sizeof lead, "  %s", self->kind == EVENT_STATEMENT ? "Afterwards: " : mark);
        screen_print_wrapped(stdout, screen_width(stdout), lead, self->text);
        return;
    }
    int column = column_width();
    int indent = (int)strlen(mark);
    for (const char *at = self->text; *at; at += strspn(at, " ")) {
        int length = fitting(at, column - indent);
        if (self->party == 'A')
            printf("  %*s%-*.*s |\n", indent, mark, column - indent, length, at);
        else
            printf("  %*s | %*s%.*s\n", column, "", indent, mark, length, at);
        at += length;
        indent = MAX(indent, 4);
        mark = "";
    }
}

void finding_print_timeline(const finding *self)
{
    buffer line = {0};
    buffer_printf(&line, "%s%s%s: %s", paint(TONE_STRONG, self->experiment->name).text,
                  self->level ? " at " : "", self->level ? self->level->sql : "",
                  verdict_of(self).text);
    putchar('\n');
    screen_print_wrapped(stdout, screen_width(stdout), "", buffer_text(&line));
    buffer_clear(&line);
    buffer_printf(&line, "%s.", self->meaning);
    screen_print_wrapped(stdout, screen_width(stdout), "Looked for: ", buffer_text(&line));
    buffer_free(&line);
    printf("  %-*s | B%s\n", column_width(), "A", self->experiment->pool ? " (a pool)" : "");
    for (size_t i = 0; i < self->event_count; i++)
        print_event(&self->events[i]);
}

void finding_add_json(const finding *self, bool with_timeline, json_object *list)
{
    static const char *const kinds[] = {[EVENT_STATEMENT] = "statement",
                                        [EVENT_WAIT] = "wait",
                                        [EVENT_RESULT] = "result",
                                        [EVENT_ERROR] = "error"};
    json_object *row = json_add_object(list);
    json_set_text(row, "name", self->experiment->name);
    json_set_text(row, "isolation", self->level ? self->level->name : NULL);
    json_set_flag(row, "observed", self->observed);
    json_set_text(row, "outcome", outcome_of(self));
    json_set_text(row, "refused_with", *self->refused_with ? self->refused_with : NULL);
    json_set_flag(row, "deadlocked", self->deadlocked);
    json_set_text(row, "meaning", self->meaning);
    json_set_text(row, "error", self->error);
    if (!with_timeline)
        return;
    json_object *timeline = json_set_list(row, "timeline");
    for (const event *each = self->events; each < self->events + self->event_count; each++) {
        json_object *entry = json_add_object(timeline);
        json_set_text(entry, "party", (char[]){each->party, '\0'});
        json_set_text(entry, "kind", kinds[each->kind]);
        json_set_text(entry, "text", each->text);
    }
}
