#include "client/cli/ledger/file/operation.h"

#include <string.h>

#include "client/cli/kit/output.h"
#include "client/cli/ledger/file/words/sense.h"

static bool read_word(const job_file_options *options, const raw_row *raw, baton_operation *out)
{
    text_span cell = raw->cells[FIELD_OP];
    bool own_letters = raw->from[FIELD_OP]->heading.own_letters;
    for (size_t i = 0; i < options->op_word_count; i++) {
        *out = options->op_words[i].means;
        own_letters |= options->op_words[i].size == 1;
        if (cell.size == options->op_words[i].size &&
            strncasecmp(cell.start, options->op_words[i].word, cell.size) == 0)
            return true;
    }
    /* A file with letters of its own may have D for deposit, or C for charge. */
    if (own_letters && cell.size == 1)
        return false;
    *out = BATON_OPEN;
    if (cell.size == strlen("open") && strncasecmp(cell.start, "open", cell.size) == 0)
        return true;
    phrase words;
    phrase_read(&words, cell);
    unsigned sense = sense_of_cell(cell, &words);
    *out = sense & SENSE_TRANSFER ? BATON_TRANSFER
           : sense & SENSE_CREDIT ? BATON_CREDIT
                                  : BATON_DEDUCT;
    return sense & SENSE_DIRECTION && !(sense & SENSE_LOOSE);
}

static bool take_stated(intake *self, const raw_row *raw, job_row *row)
{
    if (read_word(self->options, raw, &row->operation))
        return true;
    excerpt shown = span_excerpt(raw->cells[FIELD_OP]);
    buffer word = shell_word(excerpt_as_word(&shown));
    faults_add(self->faults, intake_place(self, raw->line, FIELD_OP),
               "'%s' is not deduct, credit or transfer; say what it means with --op %s=deduct or "
               "--op %s=credit%s",
               shown.text, buffer_text(&word), buffer_text(&word),
               strcasecmp(shown.text, "refund") == 0
                   ? ". Only `baton refund` holds a refund against its original"
                   : "");
    buffer_free(&word);
    return false;
}

/* Under another heading than op, an empty cell may as well be the opposite of "Debit". */
static bool take_implied(intake *self, const raw_row *raw, job_row *row)
{
    const job_file_options *options = self->options;
    const column *amounts = raw->from[FIELD_AMOUNT];
    row->operation = row->to[0] ? BATON_TRANSFER : options->op_given ? options->op : BATON_DEDUCT;
    if (row->to[0] || options->op_given)
        return true;
    if (options->headings[FIELD_OP] && !heading_is(span_of("op"), options->headings[FIELD_OP]))
        return faults_add(self->faults, intake_place(self, raw->line, FIELD_OP),
                          "the operation is empty; say what that means with --op deduct or "
                          "--op credit");
    if (amounts && amounts->heading.speaks_of_credit)
        return faults_add(self->faults, intake_place(self, raw->line, FIELD_AMOUNT),
                          "the amount stands under %s, and would be deducted; say which is meant "
                          "with --op credit or --op deduct",
                          column_title(amounts).text);
    return true;
}

bool operation_is_opening(const intake *self, const raw_row *raw)
{
    baton_operation stated = BATON_DEDUCT;
    if (raw->cells[FIELD_OP].size > 0)
        return read_word(self->options, raw, &stated) && stated == BATON_OPEN;
    return self->options->op_given && self->options->op == BATON_OPEN &&
           raw->cells[FIELD_TO].size == 0;
}

bool operation_take(intake *self, const raw_row *raw, job_row *row)
{
    if (!(raw->cells[FIELD_OP].size ? take_stated(self, raw, row) : take_implied(self, raw, row)))
        return false;
    file_place to = intake_place(self, raw->line, FIELD_TO);
    if (row->operation != BATON_TRANSFER)
        return !row->to[0] ||
               faults_add(self->faults, to, "only a transfer has a receiving account");
    if (!row->to[0])
        return faults_add(self->faults, to, "a transfer needs a receiving account%s",
                          raw->from[FIELD_TO] ? "" : "; --column to=HEADING names its column");
    return strcmp(row->to, row->account) != 0 ||
           faults_add(self->faults, to, "a transfer needs two different accounts");
}
