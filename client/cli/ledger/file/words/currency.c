#include "client/cli/ledger/file/words/currency.h"

#include <ctype.h>
#include <string.h>

#include "client/cli/ledger/file/words/lexicon.h"
#include "common/macros.h"

/* ISO 4217, then codes that are in common use without it. */
static const word_group code_groups[] = {
    {1, "AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BOV BRL "
        "BSD BTN BWP BYN BZD CAD CDF CHE CHF CHW CLF CLP CNY COP COU CRC CUC CUP CVE CZK DJF "
        "DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG "
        "HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP "
        "LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MXV MYR MZN NAD NGN "
        "NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG "
        "SEK SGD SHP SLE SLL SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS "
        "UAH UGX USD USN UYI UYU UYW UZS VED VES VND VUV WST XAF XAG XAU XBA XBB XBC XBD XCD "
        "XCG XDR XOF XPD XPF XPT XSU XUA YER ZAR ZMW ZWG ZWL"},
    {1, "BTC CNH ETH USDC USDT XBT"},
    {0},
};

static lexicon codes = {.groups = code_groups};

static const char dollars[] = "ARS AUD BBD BMD BND BRL BSD BZD CAD CLP COP CUP DOP FJD GYD HKD JMD "
                              "KYD LRD MXN NAD NZD SBD SGD SRD TTD TWD USD UYU XCD";
static const char rupees[] = "INR LKR MUR NPR PKR SCR";

/* In capitals, and without a final point. */
static const struct {
    const char *written;
    currency means;
} signs[] = {
    {"$", {"$", dollars}},
    {"DOLLAR", {"$", dollars}},
    {"DOLLARS", {"$", dollars}},
    {"£", {"£", "EGP FKP GBP GIP SHP"}},
    {"¥", {"¥", "CNH CNY JPY"}},
    {"￥", {"¥", "CNH CNY JPY"}},
    {"KR", {"kr", "DKK ISK NOK SEK"}},
    {"RS", {"Rs", rupees}},
    {"₨", {"Rs", rupees}},
    {"FR", {"Fr", "CHF XAF XOF XPF"}},
    {"€", {"EUR", NULL}},
    {"EURO", {"EUR", NULL}},
    {"EUROS", {"EUR", NULL}},
    {"US$", {"USD", NULL}},
    {"A$", {"AUD", NULL}},
    {"AU$", {"AUD", NULL}},
    {"C$", {"CAD", NULL}},
    {"CA$", {"CAD", NULL}},
    {"NZ$", {"NZD", NULL}},
    {"HK$", {"HKD", NULL}},
    {"S$", {"SGD", NULL}},
    {"MX$", {"MXN", NULL}},
    {"NT$", {"TWD", NULL}},
    {"R$", {"BRL", NULL}},
    {"CN¥", {"CNY", NULL}},
    {"RMB", {"CNY", NULL}},
    {"元", {"CNY", NULL}},
    {"JP¥", {"JPY", NULL}},
    {"円", {"JPY", NULL}},
    {"YEN", {"JPY", NULL}},
    {"₹", {"INR", NULL}},
    {"₩", {"KRW", NULL}},
    {"₽", {"RUB", NULL}},
    {"₺", {"TRY", NULL}},
    {"₪", {"ILS", NULL}},
    {"₫", {"VND", NULL}},
    {"₴", {"UAH", NULL}},
    {"₦", {"NGN", NULL}},
    {"₱", {"PHP", NULL}},
    {"฿", {"THB", NULL}},
    {"₿", {"BTC", NULL}},
    {"Zł", {"PLN", NULL}},
    {"Kč", {"CZK", NULL}},
    {"FT", {"HUF", NULL}},
    {"LEI", {"RON", NULL}},
    {"RM", {"MYR", NULL}},
    {"RP", {"IDR", NULL}},
};

bool currency_read(text_span text, currency *out)
{
    *out = (currency){0};
    if (text.size > 1 && text.start[text.size - 1] == '.')
        text.size--;
    if (text.size == 0 || text.size >= sizeof out->name || isdigit((unsigned char)text.start[0]))
        return false;
    for (size_t i = 0; i < text.size; i++)
        out->name[i] = (char)toupper((unsigned char)text.start[i]);
    text_span capitals = {out->name, text.size};
    if (lexicon_find(&codes, capitals))
        return true;
    for (size_t i = 0; i < COUNT_OF(signs); i++) {
        if (signs[i].written[0] == out->name[0] &&
            span_equal(capitals, span_of(signs[i].written))) {
            *out = signs[i].means;
            return true;
        }
    }
    return false;
}

static bool ends_sign(char letter)
{
    return isdigit((unsigned char)letter) || letter == '-' || letter == '+' || letter == '(' ||
           letter == ')';
}

static bool strip_front(text_span *amount, currency *out)
{
    size_t size = 0;
    while (size < amount->size && !ends_sign(amount->start[size]))
        size++;
    text_span sign = span_trim(amount->start, size);
    if (!currency_read(sign, out))
        return false;
    /* In "$.50" the point is the amount's. "Rs.50" has two readings, and is left alone. */
    if (amount->start[size - 1] == '.') {
        bool abbreviated = sign.size > 1 && isalpha((unsigned char)amount->start[size - 2]);
        text_span rest = {amount->start + size, amount->size - size};
        if (abbreviated && !memchr(rest.start, '.', rest.size) &&
            !memchr(rest.start, ',', rest.size))
            return false;
        size -= abbreviated ? 0 : 1;
    }
    *amount = span_trim(amount->start + size, amount->size - size);
    return true;
}

static bool strip_back(text_span *amount, currency *out)
{
    size_t size = amount->size;
    while (size > 0 && !ends_sign(amount->start[size - 1]))
        size--;
    if (!currency_read(span_trim(amount->start + size, amount->size - size), out))
        return false;
    *amount = span_trim(amount->start, size);
    return true;
}

bool currency_strip(text_span *amount, currency *out)
{
    if (amount->size == 0 ||
        (ends_sign(amount->start[0]) && ends_sign(amount->start[amount->size - 1])))
        return false;
    return strip_front(amount, out) || strip_back(amount, out);
}

static bool may_be_one(const currency *a, const currency *b)
{
    if (!a->users == !b->users)
        return strcmp(a->name, b->name) == 0;
    return a->users ? strstr(a->users, b->name) : strstr(b->users, a->name);
}

const currency_sighting *currency_watch_add(currency_watch *self, const currency *seen,
                                            uint64_t line)
{
    if (self->code.line && !may_be_one(&self->code.which, seen))
        return &self->code;
    if (self->sign.line && !may_be_one(&self->sign.which, seen))
        return &self->sign;
    currency_sighting *first = seen->users ? &self->sign : &self->code;
    if (!first->line)
        *first = (currency_sighting){*seen, line};
    return NULL;
}
