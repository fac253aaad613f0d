#include "client/coordinator/base/terminal.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "client/cli/kit/output.h"
#include "client/cli/kit/screen.h"

enum { WIDEST = 100 };

static int columns_of(FILE *stream)
{
    int width = screen_width(stream);
    return width ? MIN(MAX(width - 1, 1), WIDEST) : WIDEST;
}

static bool shows_progress(void)
{
    const char *kind = getenv("TERM");
    return isatty(STDERR_FILENO) && !(kind && strcmp(kind, "dumb") == 0);
}

void progress_show(const char *format, ...)
{
    if (!shows_progress())
        return;
    char line[WIDEST + 1];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    fprintf(stderr, "\r%.*s\033[K", columns_of(stderr), line);
}

void progress_clear(void)
{
    if (shows_progress())
        fputs("\r\033[K", stderr);
}

painted_text paint(tone colour, const char *text)
{
    static const char *const codes[] = {
        [TONE_GOOD] = "32", [TONE_WARNING] = "33", [TONE_BAD] = "1;31", [TONE_STRONG] = "1"};
    painted_text out;
    if (colour != TONE_PLAIN && output_wants_colour(stdout))
        snprintf(out.text, sizeof out.text, "\033[%sm%.110s\033[0m", codes[colour], text);
    else
        snprintf(out.text, sizeof out.text, "%s", text);
    return out;
}

void print_wrapped(const char *first, const char *text)
{
    screen_print_wrapped(stdout, columns_of(stdout), first, text);
}
