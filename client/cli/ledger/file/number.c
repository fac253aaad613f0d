#include "client/cli/ledger/file/number.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/ledger/file/words/currency.h"

enum { LONGEST_NUMBER = 80 };

static const char marks[MARK_COUNT] = {[MARK_POINT] = '.', [MARK_COMMA] = ','};

static size_t count_digits(const char *at, const char *end)
{
    size_t count = 0;
    while (at + count < end && isdigit((unsigned char)at[count]))
        count++;
    return count;
}

static size_t separator_at(const char *at, const char *end, decimal_mark mark)
{
    static const char *const separators[] = {".",      ",",      " ",      "'",
                                             "\u2019", "\u00a0", "\u202f", "\u2009"};
    for (size_t i = 0; at < end && *at != marks[mark] && i < COUNT_OF(separators); i++) {
        size_t size = strlen(separators[i]);
        if (size <= (size_t)(end - at) && memcmp(at, separators[i], size) == 0)
            return size;
    }
    return 0;
}

/* Copies the digits before the decimal mark. Groups are 1,234,567 or, as in India, 12,34,567. */
static bool copy_whole_part(const char **at, const char *end, decimal_mark mark, char **out)
{
    const char *start = *at;
    size_t first = count_digits(start, end);
    *out = mempcpy(*out, start, first);
    *at += first;
    const char *separator = *at;
    size_t separator_size = separator_at(separator, end, mark);
    if (separator_size == 0)
        return true;

    size_t middle = 0;
    size_t last = 0;
    while (separator_at(*at, end, mark) == separator_size &&
           memcmp(*at, separator, separator_size) == 0) {
        if (middle && last != middle)
            return false;
        middle = last;
        *at += separator_size;
        last = count_digits(*at, end);
        if (last != 2 && last != 3)
            return false;
        *out = mempcpy(*out, *at, last);
        *at += last;
    }
    return last == 3 && first >= 1 && first <= (middle ? middle : 3) && *start != '0';
}

static bool looks_negative(text_span text)
{
    return text.start[0] == '-' || text.start[text.size - 1] == '-' ||
           (text.start[0] == '(' && text.start[text.size - 1] == ')') ||
           (text.size > 3 && memcmp(text.start, "\u2212", 3) == 0);
}

static bool refuse(text_span text, failure *why)
{
    if (!why)
        return false;
    char shown[48];
    name_printable(shown, sizeof shown, text.start, text.size);
    if (looks_negative(text))
        return fail(why,
                    "the amount '%s' is negative, which is money out in some files and money in in "
                    "others; write it without the sign, and deduct or credit in a column named op",
                    shown);
    if (number_is_scientific(text))
        return fail(why,
                    "the amount '%s' is in scientific notation, which may have lost digits; "
                    "write it out",
                    shown);
    return fail(why, "the amount '%s' is not a number such as 1234.50, 1.234,50 or $12.50", shown);
}

bool number_read(text_span text, decimal_mark mark, decimal *out, failure *why)
{
    if (text.size == 0)
        return why && fail(why, "the amount is empty");
    char plain[LONGEST_NUMBER];
    char *written = plain;
    const char *end = text.start + text.size;
    const char *at = text.start + (text.start[0] == '+' ? 1 : 0);
    if (text.size > sizeof plain || !copy_whole_part(&at, end, mark, &written))
        return refuse(text, why);
    bool has_digits = written > plain;
    if (at < end && *at == marks[mark]) {
        size_t places = count_digits(++at, end);
        *written++ = '.';
        written = mempcpy(written, at, places);
        at += places;
        has_digits |= places > 0;
    }
    if (at != end || !has_digits)
        return refuse(text, why);
    failure unused;
    return amount_parse(plain, (size_t)(written - plain), out, why ? why : &unused);
}

bool number_read_json(text_span text, decimal *out, failure *why)
{
    enum { FARTHEST = 100 };
    size_t size = 0;
    while (size < text.size && toupper((unsigned char)text.start[size]) != 'E')
        size++;
    if (!number_read((text_span){text.start, size}, MARK_POINT, out, why))
        return false;
    char exponent[8] = "";
    if (size < text.size)
        memcpy(exponent, text.start + size + 1, MIN(text.size - size - 1, sizeof exponent - 1));
    long shift = strtol(exponent, NULL, 10);
    bool fits = text.size - size < sizeof exponent && labs(shift) < FARTHEST;
    long places = (long)out->places - shift;
    for (; fits && places < 0; places++)
        fits = !__builtin_mul_overflow(out->digits, 10, &out->digits);
    if (fits)
        *out = amount_of_units(out->digits, (unsigned)places);
    return (fits && out->places <= AMOUNT_MAX_SCALE) ||
           fail(why, "the amount '%.*s' is too large or too precise for any account",
                (int)MIN(text.size, (size_t)LONGEST_NUMBER), text.start);
}

bool number_is_scientific(text_span text)
{
    const char *at = text.start;
    const char *end = at + text.size;
    if (count_digits(at, end) != 1)
        return false;
    if (++at < end && (*at == '.' || *at == ','))
        at += 1 + count_digits(at + 1, end);
    if (end - at < 3 || toupper((unsigned char)at[0]) != 'E' || (at[1] != '+' && at[1] != '-'))
        return false;
    return at + 2 + count_digits(at + 2, end) == end;
}

static text_span without_minus(text_span text)
{
    if (text.size > 2 && text.start[0] == '(' && text.start[text.size - 1] == ')')
        return (text_span){text.start + 1, text.size - 2};
    if (text.size > 1 && text.start[text.size - 1] == '-')
        return (text_span){text.start, text.size - 1};
    size_t minus = text.size > 1 && text.start[0] == '-' ? 1 : 0;
    return (text_span){text.start + minus, text.size - minus};
}

bool number_is_amount(text_span text)
{
    currency unused;
    decimal amount;
    text = without_minus(text);
    if (currency_strip(&text, &unused))
        text = without_minus(text);
    return number_read(text, MARK_POINT, &amount, NULL) ||
           number_read(text, MARK_COMMA, &amount, NULL);
}
