#include "client/cli/ledger/listing.h"

enum { ROWS_PER_TABLE = 1000 };

option listing_limit_option(listing *self)
{
    return (option){.name = "limit",
                    .kind = OPTION_NUMBER,
                    .target = &self->limit,
                    .value_name = "N",
                    .help = "stop after this many, and say where the next page starts",
                    .least = 1,
                    .most = INT64_MAX};
}

static void start(listing *self)
{
    if (self->call->json)
        printf("{\"%s\": [", self->name);
    else if (self->csv_header)
        puts(self->csv_header);
    else
        self->table = text_table_start(self->headings, self->alignment);
}

bool listing_next(listing *self, const char *cursor)
{
    self->more = self->limit > 0 && self->count == self->limit;
    if (self->more || ferror(stdout))
        return false;
    if (self->count == 0) {
        start(self);
    } else if (!self->call->json && !self->csv_header && self->count % ROWS_PER_TABLE == 0) {
        text_table_print(&self->table, stdout);
        self->table = text_table_start(self->headings, self->alignment);
        self->table.continues = true;
    }
    self->count++;
    snprintf(self->last, sizeof self->last, "%s", cursor);
    return true;
}

void listing_print(const listing *self, json_object *item)
{
    fputs(self->count > 1 ? ",\n  " : "\n  ", stdout);
    json_write(item);
}

int listing_end(listing *self, baton_status status)
{
    if (self->count == 0 && status != BATON_OK)
        return invocation_refused(self->call, status);
    if (self->count == 0)
        start(self);
    bool cut_short = self->more || status != BATON_OK;
    if (self->call->json) {
        fputs("\n], \"next\": ", stdout);
        json_write(cut_short ? json_object_new_string(self->last) : NULL);
        puts("}");
    } else if (!self->csv_header) {
        text_table_print(&self->table, stdout);
    }
    fflush(stdout);
    if (status != BATON_OK)
        complain("%s", baton_last_error());
    if (cut_short && !self->call->json)
        complain("there is more: go on with --after %s", self->last);
    return exit_code_for(status);
}
