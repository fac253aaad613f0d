#include "client/cli/ledger/file/column/evidence.h"

#include <ctype.h>
#include <string.h>

#include "client/cli/ledger/file/hash.h"
#include "client/cli/ledger/file/words/sense.h"
#include "common/memory.h"
#include "common/name.h"

enum { LONGEST_SMALL_NUMBER = 5, LONGEST_LABEL_WORDS = 4 };

typedef struct {
    evidence *seen;
    column_kind kind;
    bool own_letters;
    text_span text;
    const row_reading *row;
    phrase words;
    unsigned sense;
    bool in_part; /* that is the sense of some of its words */
    bool faint;   /* and those may as well be free text */
} cell_view;

static void note(const cell_view *cell, clue_kind kind)
{
    clue *first = &cell->seen->first[kind];
    if (!first->line)
        *first = (clue){cell->row->line, span_excerpt(cell->text), cell->row->operation,
                        cell->row->zero, cell->sense};
}

static void suspect(const cell_view *cell, clue_kind kind)
{
    evidence *seen = cell->seen;
    note(cell, kind);
    if (seen->suspect_count == SUSPECTS_KEPT)
        return;
    excerpt text = span_excerpt(cell->text);
    for (size_t i = 0; i < seen->suspect_count; i++) {
        if (strcmp(seen->suspects[i].text, text.text) == 0)
            return;
    }
    seen->suspects[seen->suspect_count++] = text;
}

static void count(const cell_view *cell, count_kind kind)
{
    cell->seen->counts[kind]++;
    cell->seen->latest->counted |= (uint8_t)(1U << kind);
}

static bool adds_money(const row_reading *row)
{
    return row->operation == BATON_CREDIT || row->operation == BATON_OPEN;
}

static bool holds_labels(column_kind kind)
{
    return kind == KIND_TYPE || kind == KIND_DIRECTION || kind == KIND_STATUS;
}

/* In a column that may hold labels or free text. Only the end of a label says what it is. */
static void read_possible_label(cell_view *cell)
{
    cell->sense = sense_within(&cell->words, true);
    cell->faint = cell->kind == KIND_PROSE || !cell->sense || cell->sense & SENSE_CODE;
    if (cell->faint && cell->kind != KIND_PROSE)
        cell->sense = sense_within(&cell->words, false) & (SENSE_DIRECTION | SENSE_LOOSE);
}

static void read_sense(cell_view *cell)
{
    bool labels = holds_labels(cell->kind);
    bool numeric = isdigit((unsigned char)cell->text.start[0]) &&
                   isdigit((unsigned char)cell->text.start[cell->text.size - 1]);
    phrase_read(&cell->words, numeric && !labels ? (text_span){"", 0} : cell->text);
    bool unknown = cell->own_letters && cell->text.size == 1;
    cell->sense = unknown ? 0 : sense_of_cell(cell->text, &cell->words);
    cell->in_part = !cell->sense && cell->words.count > 1;
    cell->faint = false;
    if (!cell->in_part)
        return;
    if (labels)
        cell->sense = sense_within(&cell->words, false);
    else if (sense_names_a_refund(&cell->words))
        cell->sense = SENSE_CREDIT | SENSE_LOOSE;
    else if (cell->words.count <= LONGEST_LABEL_WORDS)
        read_possible_label(cell);
}

/* ---- Direction ---- */

static bool contradicts(const cell_view *cell)
{
    const row_reading *row = cell->row;
    bool outranked = row->stated && cell->kind != KIND_DIRECTION;
    if (cell->sense & SENSE_TRANSFER)
        return row->operation != BATON_TRANSFER && !outranked;
    /* A refund from one account to another goes where it says. */
    bool directed =
        row->operation == BATON_TRANSFER && (row->from_payer || cell->kind == KIND_PROSE);
    bool undone = cell->kind == KIND_STATUS && cell->sense & SENSE_CREDIT; /* "Reversed" */
    if (cell->sense & SENSE_LOOSE && (outranked || directed) && !undone)
        return false;
    return adds_money(row) != !!(cell->sense & SENSE_CREDIT);
}

static bool has_another_meaning(const cell_view *cell)
{
    switch (cell->kind) {
    case KIND_CARD:
        return cell->in_part || cell->sense != (SENSE_CREDIT | SENSE_LOOSE);
    case KIND_METHOD:
        return cell->sense & SENSE_TRANSFER;
    case KIND_CATEGORY: /* S and H are salaried and hourly as well as Soll and Haben */
        return cell->sense & SENSE_CODE &&
               (cell->sense & SENSE_LOOSE ||
                (cell->text.size == 1 && strchr("SsHh", *cell->text.start)));
    case KIND_STATUS:
        return cell->sense & SENSE_CODE;
    case KIND_UNRELATED:
        return cell->sense & (SENSE_CODE | SENSE_ALONE);
    default:
        return false;
    }
}

static clue_kind kind_of_opposite(const cell_view *cell)
{
    if (cell->faint)
        return CLUE_OPPOSITE_PROSE;
    if (cell->sense & SENSE_CODE && !(cell->kind == KIND_TYPE && cell->text.size > 2))
        return CLUE_OPPOSITE_CODE;
    return cell->in_part ? CLUE_OPPOSITE_LABEL : CLUE_OPPOSITE;
}

static void weigh_direction(const cell_view *cell)
{
    if (!cell->row->stated && cell->row->operation != BATON_TRANSFER) {
        count(cell, COUNT_IMPLIED);
        note(cell, CLUE_IMPLIED);
        if (cell->sense & (SENSE_PAYMENT | SENSE_BILL))
            note(cell, cell->sense & SENSE_BILL ? CLUE_BILL : CLUE_PAYMENT);
    }
    if (!(cell->sense & SENSE_DIRECTION) || has_another_meaning(cell)) {
        if (!cell->row->stated || cell->kind == KIND_DIRECTION)
            note(cell, CLUE_NO_DIRECTION);
        return;
    }
    count(cell, COUNT_DIRECTIONS);
    if (!(cell->sense & (SENSE_LOOSE | SENSE_TRANSFER)))
        count(cell, COUNT_PLAIN_DIRECTIONS);
    if (cell->sense & SENSE_DEBIT)
        count(cell, COUNT_DEBITS);
    if (contradicts(cell))
        suspect(cell, kind_of_opposite(cell));
}

static bool is_zero(text_span text)
{
    bool zero = false;
    for (size_t i = 0; i < text.size; i++) {
        if (text.start[i] >= '1' && text.start[i] <= '9')
            return false;
        zero |= text.start[i] == '0';
    }
    return zero || text.start[text.size - 1] == '-';
}

/* For the columns whose heading is the statement, and whose cells say yes or how much. */
static void weigh_flag(const cell_view *cell)
{
    bool set = !(cell->sense & SENSE_NO) && !is_zero(cell->text);
    bool credit = adds_money(cell->row);
    bool against = false;
    if (cell->kind == KIND_CREDIT)
        against = set && !(cell->sense & SENSE_DEBIT && !(cell->sense & SENSE_LOOSE)) &&
                  (cell->row->zero || !credit);
    else if (cell->kind == KIND_DEBIT)
        against = cell->row->zero ? set : set == credit;
    else if (cell->kind == KIND_VOID || cell->kind == KIND_RECEIVING_ACCOUNT)
        against = set && !cell->row->zero;
    if (against)
        note(cell, CLUE_FLAGGED);
}

static bool says_pending(const cell_view *cell)
{
    if (cell->kind == KIND_PENDING)
        return cell->sense & SENSE_YES || span_equal(cell->text, span_of("1"));
    if (cell->kind == KIND_SETTLED)
        return cell->sense & SENSE_NO || span_equal(cell->text, span_of("0"));
    return cell->sense & SENSE_PENDING && cell->kind != KIND_PROSE;
}

static void weigh_words(const cell_view *cell)
{
    if (cell->sense & SENSE_VOID && (!cell->in_part || holds_labels(cell->kind)))
        suspect(cell, CLUE_VOID);
    if (says_pending(cell)) {
        count(cell, COUNT_PENDING);
        suspect(cell, CLUE_PENDING);
    }
    if (cell->sense & SENSE_TOTAL) {
        count(cell, COUNT_TOTALS);
        suspect(cell, CLUE_TOTAL);
    }
    if (cell->sense & (SENSE_MINOR_UNIT | SENSE_MULTIPLE) && cell->kind != KIND_PROSE &&
        cell->kind != KIND_TYPE)
        note(cell, CLUE_UNIT);
}

/* ---- Currencies and amounts ---- */

/* "Bob" is a name, and in prose "pen" is a thing. */
static bool is_cased_like_a_code(const cell_view *cell)
{
    bool lower = islower((unsigned char)cell->text.start[cell->text.size - 1]);
    return !lower || (cell->kind != KIND_PROSE && !isupper((unsigned char)cell->text.start[0]));
}

static void weigh_currency(const cell_view *cell)
{
    evidence *seen = cell->seen;
    currency named;
    if (cell->kind == KIND_CURRENCY && !currency_read(cell->text, &named)) {
        /* It can be compared with the column's other cells, and with nothing else. */
        text_span letters = cell->words.count ? phrase_whole(&cell->words) : cell->text;
        named = (currency){.name = "?"};
        memcpy(named.name + 1, letters.start, MIN(letters.size, sizeof named.name - 2));
    } else if (cell->kind != KIND_CURRENCY &&
               (cell->kind == KIND_UNRELATED || !currency_read(cell->text, &named) ||
                !is_cased_like_a_code(cell))) {
        return;
    }
    count(cell, COUNT_CURRENCIES);
    if (!seen->first_currency.line)
        seen->first_currency = (currency_sighting){named, cell->row->line};
    if (currency_watch_add(&seen->currency, &named, cell->row->line))
        note(cell, CLUE_CURRENCY);
}

static bool is_significant(char letter)
{
    return letter >= '1' && letter <= '9';
}

static text_span significant_part(text_span text)
{
    for (; text.size > 0 && !is_significant(text.start[0]); text.size--)
        text.start++;
    while (text.size > 0 && !is_significant(text.start[text.size - 1]))
        text.size--;
    return text;
}

/* Whatever their signs, separators and decimal marks. */
static bool have_same_digits(text_span a, text_span b)
{
    a = significant_part(a);
    b = significant_part(b);
    size_t i = 0;
    size_t j = 0;
    for (; i < a.size && j < b.size; i++, j++) {
        while (!isdigit((unsigned char)a.start[i]))
            i++;
        while (!isdigit((unsigned char)b.start[j]))
            j++;
        if (a.start[i] != b.start[j])
            return false;
    }
    return i == a.size && j == b.size;
}

static bool is_negative(text_span text)
{
    return memchr(text.start, '-', text.size) || memchr(text.start, '(', text.size) ||
           memmem(text.start, text.size, "\u2212", 3);
}

static void weigh_amount(const cell_view *cell)
{
    evidence *seen = cell->seen;
    bool net = cell->kind == KIND_NET; /* its amounts differ by a fee, and its signs still tell */
    if (seen->copies + 1 < seen->counts[COUNT_CELLS] && cell->kind != KIND_AMOUNT && !net)
        return;
    if (net ? significant_part(cell->text).size == 0
            : !have_same_digits(cell->text, cell->row->amount)) {
        if (cell->kind == KIND_AMOUNT)
            note(cell, CLUE_OTHER_AMOUNT);
        return;
    }
    if (cell->row->zero)
        return;
    /* "10.00 CR" is a sign of its own. */
    bool marked =
        cell->text.size > 2 && strncasecmp(cell->text.start + cell->text.size - 2, "cr", 2) == 0;
    bool negative = marked || is_negative(cell->text);
    bool agrees = negative == adds_money(cell->row);
    seen->has_sign[negative] = true;
    if (seen->copies++ == 0)
        seen->first_copy_agrees = agrees;
    else if (agrees != seen->first_copy_agrees)
        note(cell, CLUE_SIGN_TURNS);
}

static void weigh(cell_view *cell)
{
    read_sense(cell);
    bool is_sign = cell->kind == KIND_DIRECTION && cell->sense & SENSE_DIRECTION;
    if (cell->sense & SENSE_BLANK && !is_sign)
        return;
    weigh_flag(cell);
    if (cell->row->zero)
        return;
    count(cell, COUNT_CELLS);
    weigh_direction(cell);
    weigh_words(cell);
    weigh_currency(cell);
    cell->seen->latest->names_total = sense_names_a_total(cell->text, &cell->words);
}

bool evidence_add(column *into, text_span text, const row_reading *row)
{
    if (!into->evidence)
        into->evidence = xcalloc(1, sizeof *into->evidence);
    evidence *seen = into->evidence;
    cell_view cell;
    cell.seen = seen;
    cell.kind = into->heading.kind;
    cell.own_letters = into->heading.own_letters;
    cell.text = text;
    cell.row = row;
    cell.sense = 0;

    unsigned row_kind = (unsigned)row->operation << 2 | (row->from_payer ? 32U : 0) |
                        (row->stated ? 2U : 0) | (row->zero ? 1U : 0);
    uint64_t hash = hash_span(text, (uint64_t)(row_kind + 1) << 32) | UINT64_C(1) << 63;
    recent_cell *known = seen->latest = &seen->recent[hash % RECENT_CELLS];
    if (known->hash == hash) {
        for (unsigned kind = 0; kind < COUNT_KINDS; kind++)
            seen->counts[kind] += (unsigned)known->counted >> kind & 1U;
    } else {
        *known = (recent_cell){.hash = hash};
        weigh(&cell);
    }
    if (row->zero ? cell.kind == KIND_AMOUNT : known->counted & 1U << COUNT_CELLS)
        weigh_amount(&cell);
    return known->names_total;
}

bool evidence_names_total(text_span cell)
{
    phrase words;
    phrase_read(&words, cell);
    return sense_names_a_total(cell, &words);
}

/* ---- Accounts ---- */

static bool is_small_number(const column *in, text_span cell)
{
    column_kind kind = in->heading.kind;
    if (kind == KIND_PAYER || kind == KIND_RECEIVER || cell.size > LONGEST_SMALL_NUMBER ||
        (cell.start[0] == '0' && cell.size > 1))
        return false;
    for (size_t i = 0; i < cell.size; i++) {
        if (!isdigit((unsigned char)cell.start[i]))
            return false;
    }
    return true;
}

bool evidence_may_be_account(column *into, text_span cell)
{
    column_kind kind = into->heading.kind;
    bool figures =
        kind == KIND_QUANTITY || kind == KIND_NET || kind == KIND_DATE || kind == KIND_AMOUNT;
    if (figures && isdigit((unsigned char)cell.start[0]) &&
        isdigit((unsigned char)cell.start[cell.size - 1]))
        return false;
    evidence *seen = into->evidence;
    if (is_small_number(into, cell)) {
        seen->small_numbers++;
        return true;
    }
    bool news = !seen->latest->mentioned;
    seen->latest->mentioned = true;
    return news && cell.size <= NAME_MAX_BYTES;
}

void evidence_add_account(column *into, text_span cell, uint64_t line)
{
    bool small = is_small_number(into, cell);
    clue *first = &into->evidence->first[small ? CLUE_ACCOUNT_NUMBER : CLUE_ACCOUNT];
    into->evidence->small_accounts += small ? 1 : 0;
    if (!first->line)
        *first = (clue){.line = line, .text = span_excerpt(cell)};
}
