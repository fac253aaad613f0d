#include "client/cli/init/template.h"

#include <assert.h>
#include <string.h>

#include "common/embedded.h"

extern const embedded_file init_templates[];

static const char *value_of(const char *word, size_t length, const char *const *values)
{
    assert(values);
    while (*values && (strlen(*values) != length || strncmp(*values, word, length) != 0))
        values += 2;
    assert(*values);
    return values[1];
}

void template_fill(const char *name, const char *const *values, buffer *out)
{
    buffer source = {0};
    embedded_join(init_templates, (const char *const[]){name, NULL}, &source);
    const char *at = buffer_text(&source);
    for (const char *open = NULL; (open = strstr(at, "{{"));) {
        size_t length = strcspn(open + 2, "}");
        buffer_append(out, at, (size_t)(open - at));
        buffer_puts(out, value_of(open + 2, length, values));
        at = open + length + strlen("{{}}");
    }
    buffer_puts(out, at);
    buffer_free(&source);
}
