#include "client/cli/init/script.h"

#include <openssl/evp.h>
#include <string.h>

#include "client/cli/init/template.h"

enum { BYTES_PER_LINE = 57 };

static void append_quoted(const char *text, buffer *out)
{
    buffer_puts(out, "'");
    for (; *text; text++)
        buffer_append(out, *text == '\'' ? "'\\''" : text, *text == '\'' ? 4 : 1);
    buffer_puts(out, "'\n");
}

static void set_variable(const char *name, const char *value, buffer *out)
{
    buffer_printf(out, "%s=", name);
    append_quoted(value, out);
}

static void append_base64(const buffer *bytes, buffer *out)
{
    const unsigned char *data = (const unsigned char *)buffer_text(bytes);
    for (size_t at = 0; at < bytes->size; at += BYTES_PER_LINE) {
        unsigned char line[BYTES_PER_LINE / 3 * 4 + 1];
        EVP_EncodeBlock(line, data + at, (int)MIN(BYTES_PER_LINE, bytes->size - at));
        buffer_printf(out, "%s\n", (const char *)line);
    }
}

static void append_part(const char *name, buffer *out)
{
    buffer_puts(out, "\n");
    template_fill(name, NULL, out);
}

void script_write(const script_facts *facts, const file_set *files, const buffer *package,
                  buffer *out)
{
    buffer_printf(out,
                  "#!/bin/sh\n# Sets up %s for baton. Run it there as root, as often as you like.\n"
                  "# It holds that host's secrets.\nedition=%d\n",
                  facts->host, facts->edition);
    set_variable("cluster", facts->cluster, out);
    set_variable("host", facts->host, out);
    set_variable("roles", facts->roles, out);
    set_variable("server", facts->server, out);
    set_variable("waits_for", facts->waits_for, out);
    append_part("main.sh", out);
    append_part("files.sh", out);
    if (strstr(facts->roles, "redis"))
        append_part("redis.sh", out);
    if (strstr(facts->roles, "mysql"))
        append_part("mysql.sh", out);
    if (strstr(facts->roles, "daemon"))
        append_part("daemon.sh", out);

    buffer_puts(out, "\nunpack() {\n");
    for (const named_file *each = files->first; each; each = each->next) {
        buffer_printf(out, "carry %s ", each->name);
        append_quoted(buffer_text(&each->contents), out);
    }
    if (package) {
        buffer_puts(out, "carry package '");
        append_base64(package, out);
        buffer_puts(out, "'\n");
    }
    buffer_puts(out, "}\n\nmain </dev/null\n");
}
