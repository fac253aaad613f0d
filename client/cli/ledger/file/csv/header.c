#include "client/cli/ledger/file/csv/header.h"

#include <inttypes.h>
#include <string.h>

#include "client/cli/ledger/file/number.h"

enum { MOST_TITLE_LINES = 100, MOST_HEADER_LINES = 50 };

typedef struct {
    text_reader *text;
    intake *into;
    /* The lines from the one being tried on, as far as a quote has led. */
    buffer ahead[MOST_HEADER_LINES];
    size_t ahead_count;
    uint64_t line;

    uint64_t near_line; /* the best try that failed */
    size_t near_score;
    failure near_cause;
} search;

static const buffer *line_ahead(search *self, size_t index)
{
    if (index < self->ahead_count)
        return &self->ahead[index];
    size_t bytes = 0;
    for (size_t i = 0; i < self->ahead_count; i++)
        bytes += self->ahead[i].size;
    if (index == MOST_HEADER_LINES || bytes > TEXT_LONGEST_LINE || !text_next_line(self->text))
        return NULL;
    buffer *added = &self->ahead[self->ahead_count++];
    *added = (buffer){0};
    buffer_append(added, buffer_text(&self->text->line), self->text->line.size);
    return added;
}

static void drop_line(search *self)
{
    buffer_free(&self->ahead[0]);
    memmove(self->ahead, self->ahead + 1, --self->ahead_count * sizeof(buffer));
    self->line++;
}

/* Returns how many lines the row has, or 0 if it is none. */
static size_t read_row(search *self, cell_row *row)
{
    const buffer *line = NULL;
    for (size_t i = 0; (line = line_ahead(self, i)); i++) {
        row_state state = cells_feed(row, line);
        if (state != ROW_OPEN)
            return state == ROW_WHOLE ? i + 1 : 0;
    }
    return 0;
}

/* ---- Is this row the header? ---- */

typedef struct {
    const column *holder[FIELD_COUNT];
    const column *rival[FIELD_COUNT]; /* with as good a claim */
} mapping;

static mapping map_columns(const column_set *columns)
{
    mapping found = {0};
    int ranks[FIELD_COUNT + 1] = {0};
    for (size_t i = 0; i < columns->count; i++) {
        claim each = column_claim(columns->all[i]);
        if (each.rank > ranks[each.which]) {
            ranks[each.which] = each.rank;
            found.holder[each.which] = columns->all[i];
            found.rival[each.which] = NULL;
        } else if (each.rank > 0 && each.rank == ranks[each.which] && !found.rival[each.which]) {
            found.rival[each.which] = columns->all[i];
        }
    }
    return found;
}

static failure describe_absence(const intake *into, field which)
{
    failure out;
    const char *given = into->options->headings[which];
    const column *taken = given ? columns_find(&into->columns, given) : NULL;
    if (taken)
        fail(&out, "--column takes %s for both %s and %s", column_title(taken).text,
             field_name(which), field_name(taken->chosen));
    else if (given)
        fail(&out, "the header has no column '%s', which --column names for %s", given,
             field_name(which));
    else
        fail(&out, "the header has no column named %s; name it with --column %s=HEADING",
             field_name(which), field_name(which));
    return out;
}

static void list_headings(failure *cause, const column_set *columns)
{
    for (size_t i = 0; i < columns->count && strlen(cause->text) < sizeof cause->text - 120; i++)
        fail(cause, "%s%s %s", cause->text, i == 0 ? ". This line has" : ",",
             column_title(columns->all[i]).text);
}

/* A line with one of the two columns is nearer than any with neither, and else the widest is. */
static void note_miss(search *self, const mapping *found)
{
    const column_set *columns = &self->into->columns;
    bool half = found->holder[FIELD_ACCOUNT] || found->holder[FIELD_AMOUNT];
    size_t named = 0;
    for (size_t i = 0; i < columns->count; i++)
        named += columns->all[i]->name[0] ? 1 : 0;
    size_t score = half ? SIZE_MAX - (named < 2 ? 1 : 0) : named;
    if (score <= self->near_score)
        return;
    self->near_score = score;
    self->near_line = self->line;
    field missing = found->holder[FIELD_ACCOUNT] ? FIELD_AMOUNT : FIELD_ACCOUNT;
    if (half || self->into->options->headings[missing])
        self->near_cause = describe_absence(self->into, missing);
    else
        fail(&self->near_cause, "there is no header with the columns account and amount; name "
                                "them with --column account=HEADING --column amount=HEADING");
    list_headings(&self->near_cause, columns);
}

static bool is_header(search *self, const cell_row *row)
{
    column_set *columns = &self->into->columns;
    for (unsigned number = 1; number <= row->count; number++)
        columns_add(columns, cells_at(row, number), number);
    mapping found = map_columns(columns);
    if (found.holder[FIELD_ACCOUNT] && found.holder[FIELD_AMOUNT])
        return true;
    note_miss(self, &found);
    columns_free(columns);
    return false;
}

/* Returns the header's last line, or 0. */
static uint64_t look_for_header(search *self, cell_row *row)
{
    for (; self->line <= MOST_TITLE_LINES && line_ahead(self, 0); drop_line(self)) {
        if (span_trim(buffer_text(&self->ahead[0]), self->ahead[0].size).size == 0)
            continue;
        for (const char *delimiter = ",;\t|"; *delimiter; delimiter++) {
            cells_start(row, *delimiter);
            size_t lines = read_row(self, row);
            if (lines > 0 && is_header(self, row))
                return self->line + lines - 1;
            cells_free(row);
        }
    }
    if (!self->text->failed)
        faults_add(self->into->faults, (file_place){.line = self->near_line}, "%s",
                   self->near_cause.text);
    return 0;
}

/* ---- Taking it ---- */

static bool adopt_field(intake *into, const mapping *found, field which, uint64_t line)
{
    const column *holder = found->holder[which];
    const column *rival = found->rival[which];
    if (!holder && into->options->headings[which]) {
        failure cause = describe_absence(into, which);
        list_headings(&cause, &into->columns);
        return faults_add(into->faults, (file_place){.line = line}, "%s", cause.text);
    }
    if (holder && rival)
        return faults_add(into->faults, (file_place){line, rival->number, NULL},
                          "this and column %u both mean '%s'; choose with --column %s=%s or "
                          "--column %s=%s",
                          holder->number, field_name(which), field_name(which),
                          column_argument(&into->columns, holder).text, field_name(which),
                          column_argument(&into->columns, rival).text);
    if (holder && holder->dismissed)
        return faults_add(into->faults, (file_place){line, holder->number, NULL},
                          "both --column and --ignore name %s", column_title(holder).text);
    into->numbers[which] = holder ? holder->number : 0;
    return true;
}

/* What --results adds to a job says how it ended, and not what it is. */
static void recognise_results(intake *into)
{
    static const char *const added[] = {"line", "replayed", "balance"};
    const column *status = columns_find(&into->columns, "status");
    if (!status || !columns_find(&into->columns, "replayed") || !columns_find(&into->columns, "op"))
        return;
    into->outcome = status;
    for (size_t i = 0; i < COUNT_OF(added); i++) {
        const column *found = columns_find(&into->columns, added[i]);
        if (found)
            into->columns.all[found->index]->dismissed = true;
    }
}

static bool adopt(intake *into, const cell_row *header, uint64_t line)
{
    mapping found = map_columns(&into->columns);
    bool good = true;
    for (field which = 0; which < FIELD_COUNT; which++)
        good &= adopt_field(into, &found, which, line);
    for (size_t i = 0; i < into->columns.count; i++) {
        column *each = into->columns.all[i];
        field which = column_claim(each).which;
        each->unread = which == FIELD_COUNT || found.holder[which] != each;
    }
    recognise_results(into);
    if (good && number_is_amount(cells_at(header, into->numbers[FIELD_AMOUNT])))
        return faults_add(into->faults, intake_place(into, line, FIELD_AMOUNT),
                          "this is a row and not a header, and would be dropped; put a line of "
                          "headings above it");
    return good;
}

/* ---- What stands above it ---- */

/* Sorting a sheet together with its header moves rows above it. Titles can have their shape, as in
 * "Batch,June,2026", so a row needs more than that: a key and cents, or an account that exists. */
static void check_title(intake *into, const cell_row *row, unsigned shift, uint64_t line)
{
    const unsigned *numbers = into->numbers;
    text_span account = cells_at(row, numbers[FIELD_ACCOUNT] + shift);
    text_span amount = cells_at(row, numbers[FIELD_AMOUNT] + shift);
    text_span key = cells_at(row, numbers[FIELD_KEY] ? numbers[FIELD_KEY] + shift : 0);
    if (amount.size > 3 && amount.start[amount.size - 3] == ' ' && !number_is_amount(amount))
        amount.size -= 3; /* "10.00 CR" */
    if (account.size == 0 || account.size > NAME_MAX_BYTES || !number_is_amount(amount))
        return;
    bool cents = memchr(amount.start, '.', amount.size) || memchr(amount.start, ',', amount.size);
    if (cents && key.size > 0 && !memchr(key.start, ' ', key.size) &&
        key.start[key.size - 1] != ':')
        header_refuse_row_above(into->faults, line);
    else
        mentions_add(&into->mentions, line, MENTION_ABOVE_HEADER, account);
}

void header_refuse_row_above(fault_list *faults, uint64_t line)
{
    faults_add(faults, (file_place){.line = line},
               "this looks like a job, but stands above the header, where it would be taken for a "
               "title; move the header above it, or delete the line");
}

static void check_titles(intake *into, const cell_row *row, uint64_t line)
{
    check_title(into, row, 0, line);
    if (row->count == into->columns.count + 1) /* a delimiter without quotes has moved it */
        check_title(into, row, 1, line);
}

/* A quote may be stray, so a line that is no whole row is also read without its quotes. */
static bool read_titles(text_reader *text, intake *into, char delimiter, uint64_t header_line)
{
    cell_row row;
    cell_row alone;
    cells_start(&row, delimiter);
    cells_start(&alone, delimiter);
    buffer *line = &text->line;
    uint64_t row_line = 0;
    while (text->number + 1 < header_line && text_next_line(text)) {
        row_line = row_line ? row_line : text->number;
        bool blank = span_trim(buffer_text(line), line->size).size == 0;
        row_state state = blank ? ROW_OPEN : cells_feed(&row, line);
        if (state == ROW_WHOLE)
            check_titles(into, &row, row_line);
        for (size_t i = 0; i < line->size; i++)
            line->data[i] = (char)(line->data[i] == '"' ? ' ' : line->data[i]);
        cells_clear(&alone);
        if (!blank && cells_feed(&alone, line) == ROW_WHOLE && alone.text.size > 0)
            line_list_add(&into->titles, text->number);
        if (state != ROW_WHOLE || row_line < text->number)
            check_titles(into, &alone, text->number);
        if (state != ROW_OPEN || row.whole) {
            cells_clear(&row);
            row_line = 0;
        }
    }
    cells_free(&alone);
    cells_free(&row);
    return !text->failed;
}

uint64_t header_find(text_reader *text, intake *into, cell_row *header)
{
    search self = {.text = text, .into = into, .line = 1, .near_line = 1};
    fail(&self.near_cause, "there is no header with the columns account and amount");
    uint64_t last = look_for_header(&self, header);
    uint64_t first = self.line;
    while (self.ahead_count > 0)
        drop_line(&self);
    if (last == 0)
        return 0;
    bool good = adopt(into, header, first) && text_rewind(text) &&
                read_titles(text, into, header->delimiter, first);
    while (good && text->number < last)
        good = text_next_line(text);
    if (!good)
        cells_free(header);
    return good ? first : 0;
}
