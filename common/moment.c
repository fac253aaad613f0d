#include "common/moment.h"

#include <string.h>
#include <time.h>

enum { DAY_MS = 24 * 3600 * 1000 };

static bool pass(const char **at, const char *any_of)
{
    bool found = **at && strchr(any_of, **at);
    *at += found ? 1 : 0;
    return found;
}

static bool read_digits(const char **at, int count, int most, int *out)
{
    *out = 0;
    for (int i = 0; i < count; i++) {
        if (!pass(at, "0123456789"))
            return false;
        *out = *out * 10 + (*at)[-1] - '0';
    }
    return *out <= most;
}

static bool read_date(const char **at, int64_t *unix_ms)
{
    int year = 0;
    int month = 0;
    int day = 0;
    if (!read_digits(at, 4, 9999, &year) || !pass(at, "-") || !read_digits(at, 2, 12, &month) ||
        !pass(at, "-") || !read_digits(at, 2, 31, &day))
        return false;
    struct tm parts = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
    *unix_ms = (int64_t)timegm(&parts) * 1000;
    return parts.tm_mon == month - 1 && parts.tm_mday == day; /* timegm moves February 30 on */
}

static bool read_hours_and_minutes(const char **at, int64_t *ms)
{
    int hours = 0;
    int minutes = 0;
    bool good = read_digits(at, 2, 23, &hours) && pass(at, ":") && read_digits(at, 2, 59, &minutes);
    *ms = ((int64_t)hours * 60 + minutes) * 60000;
    return good;
}

static bool read_seconds(const char **at, int64_t *ms)
{
    int seconds = 0;
    if (!read_digits(at, 2, 59, &seconds))
        return false;
    *ms += (int64_t)seconds * 1000;
    if (!pass(at, "."))
        return true;
    const char *start = *at;
    for (int64_t weight = 100; pass(at, "0123456789"); weight /= 10)
        *ms += weight * ((*at)[-1] - '0');
    return *at > start;
}

static bool read_time(const char **at, int64_t *ms)
{
    if (!read_hours_and_minutes(at, ms) || (pass(at, ":") && !read_seconds(at, ms)))
        return false;
    bool is_east = **at == '+';
    int64_t offset_ms = 0;
    if (!pass(at, "Zz") && pass(at, "+-") && !read_hours_and_minutes(at, &offset_ms))
        return false;
    *ms += is_east ? -offset_ms : offset_ms;
    return true;
}

static bool parse_end(const char *text, const char *name, int64_t day_ms, int64_t *out,
                      failure *why)
{
    const char *at = text;
    int64_t time_ms = day_ms;
    if (!read_date(&at, out) || (pass(&at, "Tt ") && !read_time(&at, &time_ms)) || *at)
        return fail(why,
                    "'%s' must be a date such as 2026-06-30, or a time such as "
                    "2026-06-30T09:12:44Z or 2026-06-30T11:12+02:00",
                    name);
    *out = MAX(*out + time_ms, 1);
    return true;
}

bool period_parse(const char *since, const char *until, period *out, failure *why)
{
    *out = (period){0};
    if ((since && !parse_end(since, "since", 0, &out->since_unix_ms, why)) ||
        (until && !parse_end(until, "until", DAY_MS, &out->until_unix_ms, why)))
        return false;
    return !until || out->since_unix_ms <= out->until_unix_ms ||
           fail(why, "'since' is later than 'until'");
}
