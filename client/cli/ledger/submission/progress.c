#include "client/cli/ledger/submission/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "common/clock.h"

enum { BAR_WIDTH = 30, REDRAW_MS = 100 };

progress progress_new(const char *label)
{
    return (progress){.label = label, .enabled = isatty(STDERR_FILENO) != 0};
}

void progress_show(progress *self, uint64_t done, uint64_t rows)
{
    if (!self->enabled || rows == 0 || done > rows || clock_now_ms() - self->drawn_ms < REDRAW_MS)
        return;
    self->drawn_ms = clock_now_ms();
    char bar[BAR_WIDTH + 1] = {0};
    for (uint64_t i = 0; i < BAR_WIDTH; i++)
        bar[i] = i < done * BAR_WIDTH / rows ? '#' : '.';
    fprintf(stderr, "\r%s [%s] %3" PRIu64 "%%  %" PRIu64 " of %" PRIu64 " rows\033[K", self->label,
            bar, done * 100 / rows, done, rows);
}

void progress_erase(progress *self)
{
    if (self->drawn_ms)
        fputs("\r\033[K", stderr);
    self->drawn_ms = 0;
}
