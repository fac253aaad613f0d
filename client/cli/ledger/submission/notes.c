#include "client/cli/ledger/submission/notes.h"

#include <inttypes.h>

#include "client/cli/ledger/file/column/evidence.h"
#include "client/cli/ledger/submission/tally.h"

failure describe_lines(const line_list *lines)
{
    failure out;
    fail(&out, "line%s", plural(lines->count));
    for (uint64_t i = 0; i < MIN(lines->count, (uint64_t)LINES_NAMED); i++)
        fail(&out, "%s%s %" PRIu64, out.text, i > 0 ? "," : "", lines->first[i]);
    if (lines->count > LINES_NAMED)
        fail(&out, "%s and %" PRIu64 " more", out.text, lines->count - LINES_NAMED);
    return out;
}

void notes_explain_lines(const job_file *file)
{
    if (file->intake.items_for_lines)
        complain("note: the array has several items on a line, so line numbers here count items");
}

static void name_ignored_columns(const job_file *file)
{
    const column_set *columns = &file->intake.columns;
    buffer names = {0};
    for (size_t i = 0; i < columns->count; i++) {
        const column *each = columns->all[i];
        bool idle = column_claim(each).which == FIELD_SCALE && file->intake.openings == 0;
        if (idle || (each->unread && (each->name[0] || each->evidence)))
            buffer_printf(&names, "%s%s", names.size ? ", " : "", column_title(each).text);
    }
    if (names.size > 0)
        complain("note: ignoring the columns %s", buffer_text(&names));
    buffer_free(&names);
    const column *group = columns_find(columns, "group");
    if (group && group->unread && !group->dismissed)
        complain("note: if the rows of a group must apply all or none, pass --column multi=group");
    for (size_t i = 0; i < file->options.ignored.count; i++) {
        if (!columns_find(columns, file->options.ignored.items[i]))
            complain("note: there is no column '%s' to ignore", file->options.ignored.items[i]);
    }
}

static void note_rows(const intake *rows)
{
    if (rows->titles.count > 0)
        complain("note: skipping %s, above the header", describe_lines(&rows->titles).text);
    if (rows->legs > 0)
        complain("note: %" PRIu64 " marked row%s make%s %" PRIu64 " multi%s, each all or none",
                 rows->legs, plural(rows->legs), rows->legs == 1 ? "s" : "", rows->multis,
                 plural(rows->multis));
    if (rows->zeros.count > 0)
        complain("note: skipping %" PRIu64 " row%s with an amount of zero: %s", rows->zeros.count,
                 plural(rows->zeros.count), describe_lines(&rows->zeros).text);
    if (rows->keyless.count > 0 && rows->keyed > 0)
        complain("note: unlike the other rows, %s ha%s no key, and will get one from --job",
                 describe_lines(&rows->keyless).text, rows->keyless.count == 1 ? "s" : "ve");
}

void notes_print(const job_file *file, const survey *found)
{
    if (file->guessed_encoding)
        complain("note: the file is not UTF-8, and was read as Windows-1252; --encoding names "
                 "another");
    if (file->intake.zeros.count > 0 || found->unknown_rows > 0)
        notes_explain_lines(file);
    name_ignored_columns(file);
    note_rows(&file->intake);
    if (file->intake.escaped > 0)
        complain("note: keys or ids start with the ' that --results puts before them, and are "
                 "taken %s",
                 file->unescaped ? "without it"
                                 : "as they stand; its columns status and replayed "
                                   "would show that it is no part of them");
    if (file->repeats > 0)
        complain("note: %" PRIu64 " row%s only repeat%s an earlier row and its key, and will count "
                 "as replayed",
                 file->repeats, plural(file->repeats), file->repeats == 1 ? "s" : "");
    if (found->unknown_rows > 0)
        complain("note: an account does not exist in %" PRIu64
                 " row%s, first '%s' on line %" PRIu64,
                 found->unknown_rows, plural(found->unknown_rows), found->first_unknown,
                 found->first_unknown_line);
}
