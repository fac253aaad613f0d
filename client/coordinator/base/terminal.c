#include "client/coordinator/base/terminal.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "client/cli/kit/output.h"

enum { WIDEST = 100 };

static int columns_of(int descriptor)
{
    struct winsize size = {0};
    bool known = ioctl(descriptor, TIOCGWINSZ, &size) == 0 && size.ws_col >= 20;
    return known ? MIN(size.ws_col - 1, WIDEST) : WIDEST;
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
    fprintf(stderr, "\r%.*s\033[K", columns_of(STDERR_FILENO), line);
}

void progress_clear(void)
{
    if (shows_progress())
        fputs("\r\033[K", stderr);
}

painted_text paint(tone colour, const char *text)
{
    static const char *const codes[] = {
        [TONE_GOOD] = "32", [TONE_BAD] = "1;31", [TONE_STRONG] = "1"};
    painted_text out;
    if (colour != TONE_PLAIN && output_wants_colour(stdout))
        snprintf(out.text, sizeof out.text, "\033[%sm%.110s\033[0m", codes[colour], text);
    else
        snprintf(out.text, sizeof out.text, "%s", text);
    return out;
}

void print_wrapped(const char *first, const char *text)
{
    int indent = (int)strlen(first);
    int width = columns_of(STDOUT_FILENO);
    int used = indent;
    fputs(first, stdout);
    while (*text) {
        int length = (int)strcspn(text, " ");
        if (used > indent && used + 1 + length > width) {
            printf("\n%*s", indent, "");
            used = indent;
        }
        used += printf("%s%.*s", used > indent ? " " : "", length, text);
        text += length;
        text += strspn(text, " ");
    }
    putchar('\n');
}
