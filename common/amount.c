#include "common/amount.h"

#include <string.h>

#include "common/name.h"

static bool refuse(const void *text, size_t size, const char *fault, failure *why)
{
    char shown[48];
    return fail(why, "the amount '%s' %s", name_printable(shown, sizeof shown, text, size), fault);
}

static size_t count_digits(const char *text, size_t size)
{
    size_t count = 0;
    while (count < size && text[count] >= '0' && text[count] <= '9')
        count++;
    return count;
}

static bool append_digits(int64_t *number, const char *digits, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (__builtin_mul_overflow(*number, 10, number) ||
            __builtin_add_overflow(*number, digits[i] - '0', number))
            return false;
    }
    return true;
}

bool amount_parse(const void *text, size_t size, decimal *out, failure *why)
{
    const char *whole = text;
    if (size == 0)
        return fail(why, "the amount is empty");
    if (whole[0] == '-')
        return refuse(text, size, "is negative", why);

    size_t whole_count = count_digits(whole, size);
    size_t point = whole_count < size && whole[whole_count] == '.' ? 1 : 0;
    const char *fraction = whole + whole_count + point;
    size_t places = count_digits(fraction, size - whole_count - point);
    if (whole_count + places == 0 || whole_count + point + places != size)
        return refuse(text, size, "is not a plain decimal number such as 1234.50", why);

    while (places > 0 && fraction[places - 1] == '0')
        places--;
    if (places > AMOUNT_MAX_SCALE)
        return refuse(text, size, "has more than 18 decimal places", why);
    *out = (decimal){.places = (unsigned)places};
    if (!append_digits(&out->digits, whole, whole_count) ||
        !append_digits(&out->digits, fraction, places))
        return refuse(text, size, "is too large: it does not fit in 63 bits", why);
    return true;
}

bool amount_parse_positive(const void *text, size_t size, decimal *out, failure *why)
{
    return amount_parse(text, size, out, why) &&
           (out->digits > 0 || refuse(text, size, "is zero", why));
}

bool amount_to_units(decimal amount, unsigned scale, int64_t *out, failure *why)
{
    bool fits = amount.places <= scale;
    *out = amount.digits;
    for (unsigned i = amount.places; fits && i < scale; i++)
        fits = !__builtin_mul_overflow(*out, 10, out);
    if (fits || !why)
        return fits;

    amount_text shown = amount_format(amount.digits, amount.places);
    if (amount.places > scale)
        return fail(why,
                    "the amount %s has more decimal places than the account's %u, and amounts "
                    "are never rounded",
                    shown.text, scale);
    return fail(why, "the amount %s is too large: the account holds at most %s", shown.text,
                amount_format(INT64_MAX, scale).text);
}

decimal amount_of_units(int64_t units, unsigned scale)
{
    decimal amount = {units, scale};
    while (amount.places > 0 && amount.digits % 10 == 0) {
        amount.digits /= 10;
        amount.places--;
    }
    return amount;
}

bool amount_equal(decimal a, decimal b)
{
    return a.digits == b.digits && a.places == b.places;
}

amount_text amount_format(int64_t units, unsigned scale)
{
    amount_text out;
    char *end = out.text + sizeof out.text;
    char *at = end;
    uint64_t rest = units < 0 ? 0 - (uint64_t)units : (uint64_t)units;
    scale = MIN(scale, (unsigned)AMOUNT_MAX_SCALE);
    *--at = '\0';
    for (unsigned written = 0; rest > 0 || written <= scale; written++) {
        if (written == scale && scale > 0)
            *--at = '.';
        *--at = (char)('0' + rest % 10);
        rest /= 10;
    }
    if (units < 0)
        *--at = '-';
    memmove(out.text, at, (size_t)(end - at));
    return out;
}
