#include "client/cli/ledger/file/orders.h"

#include <inttypes.h>
#include <string.h>

static bool join(intake *self, const job_row *before, job_row *row)
{
    if (before->leg == BATON_MAX_LEGS)
        return faults_add(self->faults, intake_place(self, row->line, FIELD_MULTI),
                          "the multi '%s' has more than %d rows", row->mark, BATON_MAX_LEGS);
    if (row->key[0] && strcmp(row->key, before->key) != 0)
        return faults_add(self->faults, intake_place(self, row->line, FIELD_KEY),
                          "the multi '%s' is one job under one key, and this row has another than "
                          "line %" PRIu64 "; give the key in its first row, or the same in all",
                          row->mark, before->line);
    memcpy(row->key, before->key, sizeof row->key);
    row->leg = (uint8_t)(before->leg + 1);
    return true;
}

bool orders_take_leg(intake *self, job_row *row)
{
    job_row *before = &self->last_leg;
    row->leg = row->mark[0] ? 1 : 0;
    if (row->leg && before->leg && strcmp(row->mark, before->mark) == 0 && !join(self, before, row))
        return false;
    if (row->leg)
        *before = *row;
    else
        before->leg = 0;
    return true;
}

bool orders_take_scale(intake *self, const raw_row *raw, job_row *row)
{
    text_span cell = raw->cells[FIELD_SCALE];
    decimal scale = {0};
    failure why;
    if (raw->cells[FIELD_MULTI].size > 0)
        return faults_add(self->faults, intake_place(self, raw->line, FIELD_MULTI),
                          "an account cannot be opened within a multi; open it in a row above");
    if (!amount_parse(cell.start, cell.size, &scale, &why) || scale.places > 0 ||
        scale.digits > AMOUNT_MAX_SCALE)
        return faults_add(self->faults, intake_place(self, raw->line, FIELD_SCALE),
                          "a row that opens an account needs its decimal places, from 0 to %d, in "
                          "a column named scale; they cannot be changed later",
                          AMOUNT_MAX_SCALE);
    row->scale = (uint8_t)scale.digits;
    return true;
}
