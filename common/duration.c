#include "common/duration.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "common/name.h"

typedef struct {
    const char *suffix;
    int64_t ms;
} unit;

static const unit units[] = {{"d", 86400000}, {"h", 3600000}, {"m", 60000}, {"s", 1000}, {"ms", 1}};

enum { BILLION = 1000000000 };

typedef struct {
    int64_t whole;
    int64_t billionths;
} number;

static bool read_number(const char **cursor, number *out)
{
    const char *at = *cursor;
    int digits = 0;
    *out = (number){0};
    for (; isdigit((unsigned char)*at); at++, digits++)
        out->whole = MIN(out->whole * 10 + (*at - '0'), DURATION_MAX_MS + 1);
    if (*at == '.') {
        int64_t weight = BILLION / 10;
        for (at++; isdigit((unsigned char)*at); at++, digits++, weight /= 10) {
            out->billionths += (*at - '0') * weight;
            if (*at != '0' && out->billionths == 0)
                out->billionths = 1;
        }
    }
    *cursor = at;
    return digits > 0;
}

static const unit *read_unit(const char **cursor)
{
    size_t length = strspn(*cursor, "dhms");
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        if (strlen(units[i].suffix) == length && strncmp(*cursor, units[i].suffix, length) == 0) {
            *cursor += length;
            return &units[i];
        }
    }
    return NULL;
}

bool duration_parse(const char *text, int64_t *out_ms, failure *why)
{
    char shown[64];
    name_printable(shown, sizeof shown, text, strlen(text));
    const char *at = text;
    int64_t total_ms = 0;
    int64_t last_unit_ms = INT64_MAX;
    do {
        bool first = at == text;
        number value;
        const unit *in = NULL;
        if (read_number(&at, &value))
            in = first && *at == '\0' ? &units[3] : read_unit(&at);
        if (!in || in->ms >= last_unit_ms)
            return fail(why, "'%s' is not a duration; write 500ms, 30s, 1h30m, 1d or seconds",
                        shown);
        last_unit_ms = in->ms;
        total_ms += MIN(value.whole, DURATION_MAX_MS / in->ms + 1) * in->ms;
        total_ms += (value.billionths * in->ms + BILLION - 1) / BILLION;
        if (total_ms > DURATION_MAX_MS)
            return fail(why, "'%s' is too long a duration; the limit is 3650d", shown);
    } while (*at);
    *out_ms = total_ms;
    return true;
}

static duration_text format_units(int64_t duration_ms, size_t most_units)
{
    duration_text out = {"0s"};
    size_t length = 0;
    size_t used = 0;
    for (size_t i = 0; i < COUNT_OF(units) && used < most_units; i++) {
        int64_t count = duration_ms / units[i].ms;
        duration_ms %= units[i].ms;
        if (count > 0)
            length += (size_t)snprintf(out.text + length, sizeof out.text - length, "%" PRId64 "%s",
                                       count, units[i].suffix);
        used += length > 0;
    }
    return out;
}

duration_text duration_format(int64_t duration_ms)
{
    return format_units(duration_ms, COUNT_OF(units));
}

duration_text duration_format_roughly(int64_t duration_ms)
{
    return format_units(duration_ms, duration_ms >= 1000 && duration_ms < 60000 ? 1 : 2);
}
