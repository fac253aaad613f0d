#include "client/cli/init/file_set.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

#include "common/memory.h"

enum { FILE_MAX_MIB = 64 };

buffer *file_set_add(file_set *self, const char *name)
{
    named_file *added = xcalloc(1, sizeof *added);
    added->name = xstrdup(name);
    LL_APPEND(self->first, added);
    return &added->contents;
}

const char *file_set_text(const file_set *self, const char *name)
{
    const named_file *found = self->first;
    while (found && strcmp(found->name, name) != 0)
        found = found->next;
    return found ? buffer_text(&found->contents) : NULL;
}

void file_set_copy(file_set *self, const file_set *from, const char *name)
{
    const char *text = file_set_text(from, name);
    if (text)
        buffer_puts(file_set_add(self, name), text);
}

void file_set_move(file_set *self, const char *folder, file_set *from)
{
    for (named_file *each = from->first; each; each = each->next) {
        char *name = xprintf("%s/%s", folder, each->name);
        free(each->name);
        each->name = name;
    }
    LL_CONCAT(self->first, from->first);
    from->first = NULL;
}

bool file_set_read(file_set *self, const char *name, const char *path, failure *why)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return fail(why, "cannot read %s: %s", path, strerror(errno));
    buffer *out = file_set_add(self, name);
    char chunk[4096];
    size_t count = 0;
    while (out->size >> 20 < FILE_MAX_MIB && (count = fread(chunk, 1, sizeof chunk, file)) > 0)
        buffer_append(out, chunk, count);
    int error = ferror(file) ? errno : 0;
    fclose(file);
    if (error)
        return fail(why, "cannot read %s: %s", path, strerror(error));
    return count == 0 || fail(why, "%s is larger than %d MiB", path, FILE_MAX_MIB);
}

bool file_set_read_in(file_set *self, const char *name, const char *folder, failure *why)
{
    char *path = xprintf("%s/%s", folder, name);
    bool good = file_set_read(self, name, path, why);
    free(path);
    return good;
}

void file_set_free(file_set *self)
{
    while (self->first) {
        named_file *gone = self->first;
        self->first = gone->next;
        free(gone->name);
        buffer_free(&gone->contents);
        free(gone);
    }
}
