#include "client/cli/ledger/file/intake.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "client/cli/ledger/file/number.h"

/* ---- Headings ---- */

static const struct {
    const char *word;
    field meaning;
} headings[] = {
    {"account", FIELD_ACCOUNT},
    {"accountid", FIELD_ACCOUNT},
    {"accountno", FIELD_ACCOUNT},
    {"accountnumber", FIELD_ACCOUNT},
    {"fromaccount", FIELD_ACCOUNT},
    {"amount", FIELD_AMOUNT},
    {"key", FIELD_KEY},
    {"idempotencykey", FIELD_KEY},
    {"jobkey", FIELD_KEY},
    {"op", FIELD_OP},
    {"operation", FIELD_OP},
    {"to", FIELD_TO},
    {"toaccount", FIELD_TO},
    {"toaccountid", FIELD_TO},
};

field field_of_heading(text_span heading)
{
    char word[32];
    size_t size = 0;
    for (size_t i = 0; i < heading.size; i++) {
        unsigned char letter = (unsigned char)heading.start[i];
        if (size == sizeof word - 1)
            return FIELD_COUNT;
        /* Separators stay, or a whole line read with the wrong one could pass for a heading. */
        if (isalnum(letter) || letter == ',' || letter == ';' || letter == '|')
            word[size++] = (char)tolower(letter);
    }
    word[size] = '\0';
    for (size_t i = 0; i < COUNT_OF(headings); i++) {
        if (strcmp(word, headings[i].word) == 0)
            return headings[i].meaning;
    }
    return FIELD_COUNT;
}

const char *field_name(field which)
{
    static const char *const names[] = {"account", "amount", "key", "op", "to", NULL};
    return names[which];
}

file_place intake_place(const intake *self, uint64_t line, field which)
{
    return (file_place){line, self->columns[which], field_name(which)};
}

void intake_ignore_column(intake *self, text_span heading)
{
    char shown[40];
    char quoted[48];
    if (heading.size == 0 || self->ignored.size > 200)
        return;
    snprintf(quoted, sizeof quoted, "'%s'",
             name_printable(shown, sizeof shown, heading.start, heading.size));
    if (!strstr(buffer_text(&self->ignored), quoted))
        buffer_printf(&self->ignored, "%s%s", self->ignored.size ? ", " : "", quoted);
}

/* ---- Cells ---- */

static bool take_name(intake *self, const raw_row *raw, field which, char out[NAME_SIZE])
{
    text_span cell = raw->cells[which];
    file_place place = intake_place(self, raw->line, which);
    const char *what = which == FIELD_KEY ? "the key" : "the account id";
    out[0] = '\0';
    if (cell.size == 0 && which != FIELD_ACCOUNT)
        return true;
    const char *problem = name_fault(cell.start, cell.size);
    if (problem)
        return faults_add(self->faults, place, "%s %s", what, problem);
    memcpy(out, cell.start, cell.size);
    out[cell.size] = '\0';
    if (!raw->json && number_is_scientific(cell))
        return faults_add(self->faults, place,
                          "%s '%s' is in scientific notation: a spreadsheet has turned it into a "
                          "number and lost digits; export it again with the column as text",
                          what, out);
    return true;
}

static bool is_word(text_span cell, const char *word)
{
    return cell.size == strlen(word) && strncasecmp(cell.start, word, cell.size) == 0;
}

static bool take_operation(intake *self, const raw_row *raw, job_row *row)
{
    text_span cell = raw->cells[FIELD_OP];
    file_place to = intake_place(self, raw->line, FIELD_TO);
    char shown[48];
    if (cell.size == 0)
        row->operation = row->to[0] ? BATON_TRANSFER : BATON_DEDUCT;
    else if (is_word(cell, "deduct") || is_word(cell, "debit"))
        row->operation = BATON_DEDUCT;
    else if (is_word(cell, "credit"))
        row->operation = BATON_CREDIT;
    else if (is_word(cell, "transfer"))
        row->operation = BATON_TRANSFER;
    else
        return faults_add(self->faults, intake_place(self, raw->line, FIELD_OP),
                          "'%s' is not deduct, credit or transfer",
                          name_printable(shown, sizeof shown, cell.start, cell.size));

    if (row->operation != BATON_TRANSFER)
        return !row->to[0] ||
               faults_add(self->faults, to, "only a transfer has a receiving account");
    if (!row->to[0])
        return faults_add(self->faults, to, "a transfer needs a receiving account");
    return strcmp(row->to, row->account) != 0 ||
           faults_add(self->faults, to, "a transfer needs two different accounts");
}

static void note(witness *first, const raw_row *raw, const job_row *row)
{
    if (first->line)
        return;
    first->line = raw->line;
    memcpy(first->readings, row->readings, sizeof first->readings);
    name_printable(first->text, sizeof first->text, raw->cells[FIELD_AMOUNT].start,
                   raw->cells[FIELD_AMOUNT].size);
}

/* For an amount whose decimal mark is not in question. */
static bool take_settled_amount(intake *self, const raw_row *raw, job_row *row)
{
    failure why;
    text_span cell = raw->cells[FIELD_AMOUNT];
    if (raw->plain_amount ? number_read_json(cell, &row->readings[MARK_POINT], &why)
                          : number_read(cell, self->mark, &row->readings[MARK_POINT], &why)) {
        row->readings[MARK_COMMA] = row->readings[MARK_POINT];
        return true;
    }
    failure ignored;
    decimal other;
    bool point = self->mark == MARK_POINT;
    if (!raw->plain_amount && number_read(cell, point ? MARK_COMMA : MARK_POINT, &other, &ignored))
        fail(&why, "the amount '%.*s' does not fit --decimal %s", (int)cell.size, cell.start,
             point ? "." : ",");
    return faults_add(self->faults, intake_place(self, raw->line, FIELD_AMOUNT), "%s", why.text);
}

static decimal_mark last_mark_of(text_span cell)
{
    size_t at = cell.size;
    while (at > 0 && cell.start[at - 1] != '.' && cell.start[at - 1] != ',')
        at--;
    return at > 0 && cell.start[at - 1] == ',' ? MARK_COMMA : MARK_POINT;
}

static bool take_amount(intake *self, const raw_row *raw, job_row *row)
{
    text_span cell = raw->cells[FIELD_AMOUNT];
    if (raw->plain_amount || self->mark_given)
        return take_settled_amount(self, raw, row);

    failure why[MARK_COUNT];
    bool point = number_read(cell, MARK_POINT, &row->readings[MARK_POINT], &why[MARK_POINT]);
    bool comma = number_read(cell, MARK_COMMA, &row->readings[MARK_COMMA], &why[MARK_COMMA]);
    file_place place = intake_place(self, raw->line, FIELD_AMOUNT);
    if (!point && !comma) {
        decimal_mark likely = last_mark_of(cell);
        return faults_add(self->faults, place, "%s", why[likely].text);
    }
    if (point && comma) {
        /* A program that writes "1.250" into JSON means what JSON means by it, unless other
         * rows show a decimal comma. */
        bool usual = raw->json && last_mark_of(cell) == MARK_POINT;
        if (!usual && !amount_equal(row->readings[MARK_POINT], row->readings[MARK_COMMA]))
            note(&self->ambiguous, raw, row);
        return true;
    }
    decimal_mark shown = point ? MARK_POINT : MARK_COMMA;
    decimal_mark other = point ? MARK_COMMA : MARK_POINT;
    if (self->shows[other].line)
        return faults_add(self->faults, place,
                          "the amount '%.*s' has another decimal mark than '%s' on line %" PRIu64,
                          (int)cell.size, cell.start, self->shows[other].text,
                          self->shows[other].line);
    row->readings[other] = row->readings[shown];
    note(&self->shows[shown], raw, row);
    return true;
}

void intake_add(intake *self, const raw_row *raw)
{
    job_row row;
    row.line = raw->line;
    /* Each cell is looked at, so that one run reports all that is wrong with a row. */
    bool key = take_name(self, raw, FIELD_KEY, row.key);
    bool account = take_name(self, raw, FIELD_ACCOUNT, row.account);
    bool amount = take_amount(self, raw, &row);
    bool operation = take_name(self, raw, FIELD_TO, row.to) && take_operation(self, raw, &row);
    if (!key || !account || !amount || !operation)
        return;
    if (!row.key[0] && self->keyless++ == 0)
        self->first_keyless_line = raw->line;
    self->rows++;
    spool_write(self->spool, &row);
}

bool intake_finish(intake *self)
{
    const witness *open = &self->ambiguous;
    if (self->mark_given)
        return true;
    self->mark = self->shows[MARK_COMMA].line ? MARK_COMMA : MARK_POINT;
    if (!open->line || self->shows[self->mark].line)
        return true;
    const decimal *as = open->readings;
    return faults_add(self->faults, intake_place(self, open->line, FIELD_AMOUNT),
                      "the amount '%s' is ambiguous, and no other row settles it: it is %s with "
                      "--decimal . and %s with --decimal ,",
                      open->text, amount_format(as[MARK_POINT].digits, as[MARK_POINT].places).text,
                      amount_format(as[MARK_COMMA].digits, as[MARK_COMMA].places).text);
}
