/* libconfig 1.5 gets the text only after a scan for the
 * inputs that it mishandles: it wraps large integers, lets an unclosed comment swallow the rest of
 * the file, and exits the process on some includes. */
#include "common/config/file.h"

#include <ctype.h>
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/buffer.h"
#include "common/memory.h"

enum { FILE_MAX_BYTES = 1 << 20 };

static bool read_text(const char *path, buffer *out, failure *why)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return fail(why, "cannot read %s: %s", path, strerror(errno));
    char chunk[4096];
    size_t count = 0;
    while (out->size <= FILE_MAX_BYTES && (count = fread(chunk, 1, sizeof chunk, file)) > 0)
        buffer_append(out, chunk, count);
    int error = ferror(file) ? errno : 0;
    fclose(file);
    if (error)
        return fail(why, "cannot read %s: %s", path, strerror(error));
    if (out->size > FILE_MAX_BYTES)
        return fail(why, "%s is larger than 1 MiB", path);
    if (strlen(buffer_text(out)) != out->size)
        return fail(why, "%s is not UTF-8 text (is it UTF-16?); save it as UTF-8", path);
    if (strncmp(buffer_text(out), "\xef\xbb\xbf", 3) == 0)
        buffer_consume(out, 3);
    return true;
}

/* Steps over one token. Returns NULL and sets `fault` if libconfig would mishandle it. */
static const char *skip_token(const char *at, const char **fault)
{
    if (*at == '#' || strncmp(at, "//", 2) == 0)
        return at + strcspn(at, "\n");
    if (strncmp(at, "/*", 2) == 0) {
        const char *end = strstr(at + 2, "*/");
        *fault = "this comment is never closed";
        return end ? end + 2 : NULL;
    }
    if (*at == '"') {
        for (at++; *at && *at != '"'; at++)
            at += at[0] == '\\' && at[1];
        *fault = "this string is never closed";
        return *at ? at + 1 : NULL;
    }
    if (*at == '@') {
        *fault = "@include is not supported; secrets can come from files of their own";
        return NULL;
    }
    if (isdigit((unsigned char)*at)) {
        char *end = NULL;
        bool hex = at[0] == '0' && tolower((unsigned char)at[1]) == 'x';
        unsigned long long value = strtoull(at, &end, hex ? 16 : 10);
        *fault = "this number is too large";
        return value > INT32_MAX && *end != 'L' ? NULL : end;
    }
    if (!isalpha((unsigned char)*at))
        return at + 1;
    while (isalnum((unsigned char)*at) || *at == '_' || *at == '-')
        at++;
    return at;
}

static bool scan(const char *path, const char *text, failure *why)
{
    for (const char *at = text; *at;) {
        const char *fault = NULL;
        const char *next = skip_token(at, &fault);
        if (!next) {
            int line = 1;
            for (const char *c = text; c < at; c++)
                line += *c == '\n';
            return fail(why, "%s:%d: %s", path, line, fault);
        }
        at = next;
    }
    return true;
}

bool file_read_settings(const char *path, config_t *out, failure *why)
{
    buffer text = {0};
    bool good = read_text(path, &text, why) && scan(path, buffer_text(&text), why);
    if (good) {
        buffer_puts(&text, "\n"); /* a last comment line needs its end */
        config_init(out);
        if (!config_read_string(out, buffer_text(&text))) {
            const char *error = config_error_text(out);
            good = fail(
                why, "%s:%d: %s; %s", path, config_error_line(out), error,
                strstr(error, "duplicate")
                    ? "write each setting and each group only once"
                    : "text and durations need double quotes, and a.b is written a = { b = ...; }");
            config_destroy(out);
        }
    }
    buffer_free(&text);
    return good;
}

/* The unit has systemd copy each secret, for as long as the daemon runs. At other times root can
 * still check the settings, with the originals. */
static bool read_original(const char *path, buffer *out)
{
    static const char copies[] = "/run/credentials/batond.service/secret_";
    if (strncmp(path, copies, strlen(copies)) != 0 || access(path, F_OK) == 0)
        return false;
    char *original = xprintf("/etc/baton/secrets/%s", path + strlen(copies));
    failure why;
    bool good = read_text(original, out, &why);
    free(original);
    return good;
}

bool file_read_secret(const char *path, char **out, failure *why)
{
    buffer text = {0};
    bool good = read_original(path, &text) || read_text(path, &text, why);
    while (good && text.size > 0 && strchr("\r\n", text.data[text.size - 1]))
        text.size--;
    if (good)
        *out = xmemdup(text.data, text.size);
    buffer_free(&text);
    return good;
}
