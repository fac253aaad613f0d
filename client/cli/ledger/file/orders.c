#include "client/cli/ledger/file/orders.h"

#include <inttypes.h>
#include <string.h>

#include "client/cli/ledger/file/column/evidence.h"
#include "client/cli/ledger/file/number.h"

static bool join(intake *self, const job_row *before, job_row *row)
{
    if (before->leg + row->leg > BATON_MAX_LEGS)
        return faults_add(self->faults, intake_place(self, row->line, FIELD_MULTI),
                          "the multi '%s' has more than %d rows", row->mark, BATON_MAX_LEGS);
    if (row->key[0] && strcmp(row->key, before->key) != 0)
        return faults_add(self->faults, intake_place(self, row->line, FIELD_KEY),
                          "the multi '%s' is one job under one key, and this row has another than "
                          "line %" PRIu64 "; give the key in its first row, or the same in all",
                          row->mark, before->line);
    memcpy(row->key, before->key, sizeof row->key);
    row->leg = (uint8_t)(before->leg + row->leg);
    return true;
}

/* Marks that run through the alphabet do not begin at Y or N. */
static bool is_yes_or_no(const char *mark, bool is_first)
{
    static const char *const words[] = {"yes", "no", "true", "false", "y", "n"};
    bool found = false;
    for (size_t i = 0; i < COUNT_OF(words); i++)
        found |= strcasecmp(mark, words[i]) == 0 && (mark[1] || is_first);
    return found;
}

static void end_multi(intake *self)
{
    job_row *last = &self->last_marked;
    if (last->mark[0] && last->key[0] && !last->leg && !self->stranded_key_line)
        self->stranded_key_line = last->line;
    last->mark[0] = '\0';
}

bool orders_take_leg(intake *self, job_row *row, bool is_skipped)
{
    job_row *before = &self->last_marked;
    row->leg = row->mark[0] && !is_skipped ? 1 : 0;
    if (row->mark[0] && is_yes_or_no(row->mark, self->multis == 0))
        return faults_add(self->faults, intake_place(self, row->line, FIELD_MULTI),
                          "'%s' would be taken for a mark, and the rows that share it for one job; "
                          "give each multi a mark of its own, or --ignore the column",
                          row->mark);
    if (!row->mark[0] || strcmp(row->mark, before->mark) != 0)
        end_multi(self);
    else if (!join(self, before, row))
        return false;
    if (row->mark[0])
        *before = *row;
    return true;
}

/* A skipped row is not kept, so it cannot be told whether its mark comes again. */
void orders_finish(intake *self)
{
    end_multi(self);
    if (self->stranded_key_line && self->has_keyless_multi)
        faults_add(self->faults, intake_place(self, self->stranded_key_line, FIELD_KEY),
                   "the row is skipped for its amount of zero, and may have the key that another "
                   "multi lacks; put it beside the other rows of its multi, or delete it");
}

static bool read_scale(text_span cell, uint8_t *out)
{
    decimal scale = {0};
    failure why;
    bool good = amount_parse(cell.start, cell.size, &scale, &why) && scale.places == 0 &&
                scale.digits <= AMOUNT_MAX_SCALE;
    *out = (uint8_t)scale.digits;
    return good;
}

bool orders_check_job(intake *self, const raw_row *raw)
{
    uint8_t scale = 0;
    return raw->cells[FIELD_OP].size > 0 || raw->cells[FIELD_TO].size > 0 ||
           self->options->op_given || !read_scale(raw->cells[FIELD_SCALE], &scale) ||
           faults_add(self->faults, intake_place(self, raw->line, FIELD_SCALE),
                      "the row has a scale and no operation, and would be deducted; say which is "
                      "meant with --op open or --op deduct");
}

static bool check_balance_columns(intake *self, const raw_row *raw)
{
    for (size_t i = 0; raw->cells[FIELD_AMOUNT].size == 0 && i < raw->other_count; i++) {
        const column *other = raw->others[i].column;
        bool could_be_it = strcasestr(other->name, "balance") ||
                           (!raw->from[FIELD_AMOUNT] && number_is_amount(raw->others[i].text));
        if (!other->dismissed && could_be_it)
            return faults_add(self->faults, (file_place){raw->line, other->number, NULL},
                              "the account would be opened with 0, since the column %s is not "
                              "read; put the opening balance under amount, or --ignore that column",
                              column_title(other).text);
    }
    return true;
}

bool orders_take_opening(intake *self, const raw_row *raw, job_row *row)
{
    if (raw->cells[FIELD_MULTI].size > 0)
        return faults_add(self->faults, intake_place(self, raw->line, FIELD_MULTI),
                          "an account cannot be opened within a multi; open it in a row above");
    if (!self->options->no_totals && evidence_names_total(raw->cells[FIELD_ACCOUNT]))
        return faults_add(self->faults, intake_place(self, raw->line, FIELD_ACCOUNT),
                          "the row speaks of a total, and would open an account of that name. If "
                          "it is a total, delete it; if not, pass --no-totals");
    if (!read_scale(raw->cells[FIELD_SCALE], &row->scale))
        return faults_add(self->faults, intake_place(self, raw->line, FIELD_SCALE),
                          "a row that opens an account needs its decimal places, from 0 to %d, in "
                          "a column named scale; they cannot be changed later",
                          AMOUNT_MAX_SCALE);
    return check_balance_columns(self, raw) && orders_take_leg(self, row, false);
}
