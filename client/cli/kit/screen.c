#include "client/cli/kit/screen.h"

#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <wchar.h>

#include "common/memory.h"

enum { USUAL_WIDTH = 80, MOST_WIDTH = 10000 };

int screen_width(FILE *stream)
{
    if (!isatty(fileno(stream)))
        return 0;
    const char *wish = getenv("COLUMNS");
    char *end = NULL;
    long wished = wish ? strtol(wish, &end, 10) : 0;
    if (wished > 0 && !*end)
        return (int)MIN(wished, MOST_WIDTH);
    struct winsize size = {0};
    return ioctl(fileno(stream), TIOCGWINSZ, &size) == 0 && size.ws_col ? size.ws_col : USUAL_WIDTH;
}

/* The program's own locale stays "C", so that numbers read and print alike everywhere. Global,
 * because loading a locale for each cell would cost more than all the rest of a table. */
static locale_t utf8_locale(void)
{
    static locale_t loaded;
    static const char *const names[] = {"C.UTF-8", "en_US.UTF-8", "", "C"};
    for (size_t i = 0; !loaded && i < COUNT_OF(names); i++)
        loaded = newlocale(LC_CTYPE_MASK, names[i], (locale_t)0);
    return loaded;
}

static int width_of_point(uint32_t point)
{
    if (point < 0x80)
        return 1;
    locale_t before = uselocale(utf8_locale());
    int width = wcwidth((wchar_t)point);
    uselocale(before);
    return width < 0 ? 1 : width;
}

static int width_of_span(const char *text, size_t size)
{
    int width = 0;
    for (size_t at = 0; at < size;) {
        const char *colour_end = text[at] == '\033' ? memchr(text + at, 'm', size - at) : NULL;
        if (colour_end) {
            at = (size_t)(colour_end - text) + 1;
            continue;
        }
        uint32_t point = (unsigned char)text[at++];
        point &= point >= 0xf0 ? 0x07U : point >= 0xe0 ? 0x0fU : point >= 0xc0 ? 0x1fU : 0x7fU;
        for (int more = 0; more < 3 && at < size && (text[at] & 0xc0) == 0x80; more++)
            point = point << 6 | ((unsigned char)text[at++] & 0x3fU);
        width += width_of_point(point);
    }
    return width;
}

int screen_text_width(const char *text)
{
    return width_of_span(text, strlen(text));
}

/* The bytes of `text` that go on its first line. */
static size_t line_size(const char *text, int width)
{
    size_t size = 0;
    for (int used = 0; text[size];) {
        size_t more = strspn(text + size, " ");
        more += strcspn(text + size + more, " ");
        used += width_of_span(text + size, more);
        if (size > 0 && used > width)
            break;
        size += more;
    }
    return size;
}

text_list screen_wrap(const char *text, int width)
{
    text_list lines = {0};
    do {
        size_t size = line_size(text, width);
        char *line = xmemdup(text, size);
        text_list_add(&lines, line);
        free(line);
        text += size + strspn(text + size, " ");
    } while (*text);
    return lines;
}

void screen_print_wrapped(FILE *stream, int width, const char *lead, const char *text)
{
    int indent = screen_text_width(lead);
    text_list lines = screen_wrap(text, width ? width - indent : INT32_MAX);
    for (size_t i = 0; i < lines.count; i++)
        fprintf(stream, "%*s%s\n", i ? indent : 0, i ? "" : lead, lines.items[i]);
    text_list_free(&lines);
}
