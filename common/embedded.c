#include "common/embedded.h"

#include <assert.h>
#include <string.h>

void embedded_join(const embedded_file *files, const char *const *names, buffer *out)
{
    for (; *names; names++) {
        const embedded_file *file = files;
        while (file->name && strcmp(file->name, *names) != 0)
            file++;
        assert(file->name);
        buffer_puts(out, file->text);
    }
}
