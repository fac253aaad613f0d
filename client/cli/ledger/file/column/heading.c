#include "client/cli/ledger/file/column/heading.h"

#include <ctype.h>
#include <string.h>

#include "client/cli/ledger/file/words/sense.h"

/* ---- The field ---- */

enum { FIRMLY = 1 << FIELD_COUNT };

static const word_group field_groups[] = {
    {1 << FIELD_ACCOUNT | FIRMLY, "account accountid accountno accountnumber fromaccount"},
    {1 << FIELD_AMOUNT | FIRMLY, "amount"},
    {1 << FIELD_KEY | FIRMLY, "key idempotencykey jobkey"},
    {1 << FIELD_OP | FIRMLY, "op operation"},
    {1 << FIELD_TO | FIRMLY, "to toaccount toaccountid"},
    {1 << FIELD_MULTI | FIRMLY, "multi"},
    {1 << FIELD_SCALE | FIRMLY, "scale"},
    {1 << FIELD_ACCOUNT, "from fromaccountid fromaccountno fromaccountnumber"},
    {1 << FIELD_TO, "toaccountno toaccountnumber"},
    {0},
};

static lexicon fields = {.groups = field_groups};

static void read_field(heading *self, text_span text)
{
    char word[32];
    size_t size = 0;
    self->means = FIELD_COUNT;
    for (size_t i = 0; i < text.size; i++) {
        unsigned char letter = (unsigned char)text.start[i];
        if (size == sizeof word)
            return;
        /* Separators stay, or a whole line read with the wrong one could pass for a heading. */
        if (isalnum(letter) || letter == ',' || letter == ';' || letter == '|')
            word[size++] = (char)tolower(letter);
    }
    unsigned meaning = lexicon_find(&fields, (text_span){word, size});
    if (meaning)
        self->means = (field)__builtin_ctz(meaning);
    self->firmly = meaning & FIRMLY;
}

/* ---- The kind ---- */

enum {
    WORD_DIRECTION = 1 << 0,
    WORD_TYPE = 1 << 1,
    WORD_STATUS = 1 << 2,
    WORD_CARD = 1 << 3,
    WORD_UNRELATED = 1 << 4,
    WORD_PROSE = 1 << 5,
    WORD_DATE = 1 << 6,
    WORD_QUANTITY = 1 << 7,
    WORD_CURRENCY = 1 << 8,
    WORD_PAYER = 1 << 9,
    WORD_RECEIVER = 1 << 10,
    WORD_TOWARDS = 1 << 11,
    WORD_ACCOUNT = 1 << 12,
    WORD_AMOUNT = 1 << 13,
    WORD_FILLER = 1 << 14,
    WORD_UNIT = 1 << 15,
    WORD_NUMBERING = 1 << 16,
    WORD_TRANSACTION = 1 << 17,
    WORD_METHOD = 1 << 18,
    WORD_NET = 1 << 19,
    WORD_SETTLED = 1 << 20,
    WORD_RECORD = 1 << 23, /* what a transaction's type may be the type of */
    WORD_YES_NO = 1 << 24,
    WORD_WHEN = 1 << 25,
    WORD_BILLING = 1 << 26,
    /* These count only if they are all that the heading says. */
    WHOLE_QUANTITY = 1 << 21,
    WHOLE_DIRECTION = 1 << 22,
    WHOLE_ONLY = WHOLE_QUANTITY | WHOLE_DIRECTION,
};

static const word_group word_groups[] = {
    {WORD_DIRECTION,
     "direction drcr crdr debitcredit creditdebit debitorcredit creditordebit cdtdbtind "
     "sollhaben afbij inout richtung vorzeichen 借贷 收支 postingkey buchungsschlussel"},
    {WHOLE_DIRECTION, "sign dc cd sh sens"},
    {WORD_TYPE, "type types kind action event entry movement nature indicator ind flow side op "
                "operation txn trn tran transaction typ art buchungsart umsatzart tipo trntype "
                "txntype transactiontype 类型 交易类型 тип belegart buchungstext"},
    {WORD_TRANSACTION, "transaction txn trn tran entry"},
    {WORD_STATUS, "status state result outcome estado statut 状态"},
    {WORD_RECORD,
     "payment record line row item document doc posting booking ledger journal balance "
     "card bank transfer amount activity adjustment of"},
    {WORD_YES_NO, "y n yn yes true false indicator ind"},
    {WORD_WHEN, "at on date"},
    {WORD_BILLING, "bill billed charge charged ship sold"},
    {WORD_CARD, "card funding tender paymentmethod paymethod paymentmode methodofpayment "
                "modeofpayment paidby paidwith accounttype zahlungsart paidvia"},
    {WORD_METHOD, "method channel via mode"},
    {WORD_UNRELATED,
     "country region province nationality salutation title grade rating size tier initial "
     "initials gender language locale plan unit uom package edition"},
    {WORD_PROSE,
     "memo note notes description desc comment comments narrative narration details remark "
     "remarks text message purpose reason name item product subject verwendungszweck "
     "beschreibung libelle concepto"},
    {WORD_DATE, "date time timestamp datum fecha period"},
    {WORD_QUANTITY,
     "qty quantity count units seats hours minutes days weeks months day week month year "
     "quarter age line row page index seq sequence position rank priority version rate "
     "price cost fee fees tax vat discount balance total percent score level menge anzahl"},
    {WHOLE_QUANTITY, "no nr n num sno srno id"},
    {WORD_NET, "net gross signed netto brutto"},
    {WORD_SETTLED,
     "captured settled posted cleared approved paid success successful succeeded completed "
     "billable include"},
    {WORD_CURRENCY,
     "currency ccy curr cur crcy currencycode wahrung waehrung whg devise moneda moeda "
     "valuta 币种 通貨 валюта"},
    {WORD_PAYER, "from payer sender source debtor origin"},
    {WORD_RECEIVER,
     "receiver receiving recipient payee beneficiary destination dest dst target creditor "
     "counterparty counter contra offset empfanger beneficiaire destinataire"},
    {WORD_TOWARDS, "to into"},
    {WORD_ACCOUNT, "account accounts acct acc wallet konto compte cuenta"},
    {WORD_RECEIVER | WORD_ACCOUNT,
     "gegenkonto zielkonto empfangerkonto tegenrekening transferto moveto 对方账号 收款账号"},
    {WORD_AMOUNT, "amount amt value betrag montant importe"},
    {WORD_FILLER, "is was has flag id no nr num number code name"},
    {WORD_NUMBERING, "id no nr num number"},
    {WORD_UNIT, "in points units tokens net gross required"},
    {0},
};

static lexicon heading_words = {.groups = word_groups};

/* A heading's core is what is left without fillers, amounts, currencies and units: "Refund" of
 * "Net refund amount (USD)". */
typedef struct {
    unsigned words;   /* WORD_ bits, of any word */
    unsigned last;    /* of the last word that is no filler */
    unsigned any;     /* the senses of single words */
    unsigned plain;   /* of those that are no codes */
    size_t left;      /* the words besides fillers, amounts and currencies */
    size_t not_units; /* how many of those are not units either */
    unsigned sense;   /* of the core */
    size_t letters;   /* of the core */
    size_t subjects;  /* the words that name something else than a transaction or its type */
    bool slashed;     /* as "Charge/Refund" is */
    bool coded;       /* it ends in "code" */
} tally;

/* "Amount in EUR" is no money coming in, while "Amount In (EUR)" and "Paid in EUR" are. */
static void read_core(tally *found, text_span core, bool in_currency)
{
    found->sense = in_currency && core.size == 2 ? 0 : sense_of_word(core);
    if (!found->sense && span_ends_with(core, span_of("in")))
        found->sense = sense_of_word((text_span){core.start, core.size - 2});
    found->letters = core.size;
    found->words |= lexicon_find(&heading_words, core) & WHOLE_DIRECTION;
}

static tally count_words(const phrase *text, bool in_currency)
{
    tally found = {.words = lexicon_find(&heading_words, phrase_whole(text))};
    char core[PHRASE_MOST_BYTES];
    size_t size = 0;
    for (size_t i = 0; i < text->count; i++) {
        text_span word = phrase_word(text, i);
        unsigned meaning = lexicon_find(&heading_words, word) & ~(unsigned)WHOLE_ONLY;
        unsigned sense = in_currency && meaning & WORD_UNIT ? 0 : sense_of_word(word);
        currency named;
        bool is_currency = currency_read(word, &named) && !span_equal(word, span_of("top"));
        found.words |= meaning;
        found.any |= sense;
        found.coded = span_equal(word, span_of("code"));
        found.plain |= sense & SENSE_CODE ? 0 : sense;
        if (!(meaning & WORD_FILLER) && !is_currency)
            found.last = meaning;
        if (is_currency || meaning & (WORD_AMOUNT | WORD_FILLER))
            continue;
        found.left++;
        found.not_units += meaning & WORD_UNIT || sense & SENSE_MINOR_UNIT ? 0 : 1;
        bool of_amount = meaning & WORD_TOWARDS && found.words & WORD_AMOUNT;
        bool of_flag = size > 0 &&
                       (meaning & WORD_YES_NO || (meaning & WORD_WHEN && found.plain & SENSE_VOID));
        found.subjects += meaning & (WORD_TYPE | WORD_RECORD) || sense & SENSE_CREDIT ? 0 : 1;
        if (meaning & WORD_NET || sense & SENSE_TOTAL || of_amount || of_flag)
            continue;
        memcpy(core + size, word.start, word.size);
        size += word.size;
    }
    read_core(&found, (text_span){core, size}, in_currency);
    return found;
}

static bool names_both_directions(const tally *found)
{
    bool alternatives = found->left == 2 && found->slashed && !(found->words & WORD_NUMBERING);
    return found->any & SENSE_DEBIT && found->any & SENSE_CREDIT &&
           (alternatives || !(found->any & SENSE_LOOSE));
}

static column_kind party_kind(const tally *found)
{
    if (found->words & WORD_BILLING && found->words & WORD_TOWARDS) /* "Bill to" */
        return KIND_PAYER;
    bool credited = found->any & SENSE_CREDIT && !(found->any & (SENSE_CODE | SENSE_LOOSE));
    bool towards = found->words & (WORD_RECEIVER | WORD_TOWARDS);
    if (found->last & WORD_ACCOUNT && (towards || credited))
        return KIND_RECEIVING_ACCOUNT;
    if (found->words & WORD_TOWARDS && (found->left == 1 || found->any & SENSE_TRANSFER))
        return KIND_RECEIVING_ACCOUNT;
    if (found->words & WORD_RECEIVER && found->words & WORD_ACCOUNT && found->left == 1)
        return KIND_RECEIVING_ACCOUNT;
    if (towards)
        return KIND_RECEIVER;
    return found->words & (WORD_PAYER | WORD_ACCOUNT) ? KIND_PAYER : KIND_OTHER;
}

static column_kind kind_of(const tally *found)
{
    static const struct {
        unsigned words;
        column_kind kind;
    } by_word[] = {
        {WORD_CURRENCY, KIND_CURRENCY},   {WORD_DATE, KIND_DATE},
        {WORD_UNRELATED, KIND_UNRELATED}, {WORD_STATUS, KIND_STATUS},
        {WORD_METHOD, KIND_METHOD},
    };
    if (found->words & (WORD_DIRECTION | WHOLE_DIRECTION) || names_both_directions(found))
        return KIND_DIRECTION;
    if (found->words & WORD_CARD && !(found->words & WORD_TRANSACTION))
        return KIND_CARD;
    bool flags = !(found->sense & SENSE_CODE) || found->words & WORD_AMOUNT ||
                 (!(found->sense & SENSE_LOOSE) && found->letters > 1);
    if (flags && found->sense & SENSE_CREDIT)
        return KIND_CREDIT;
    if (flags && found->sense & SENSE_DEBIT && !(found->sense & SENSE_LOOSE))
        return KIND_DEBIT;
    if (found->sense & SENSE_VOID)
        return KIND_VOID;
    if (found->sense & SENSE_PENDING)
        return KIND_PENDING;
    if (found->last & WORD_SETTLED && found->left == 1 && !(found->words & WORD_AMOUNT))
        return KIND_SETTLED;
    for (size_t i = 0; i < COUNT_OF(by_word); i++) {
        if (found->words & by_word[i].words)
            return by_word[i].kind;
    }
    if ((found->last & WORD_TYPE || found->coded) && found->subjects > 0 &&
        !(found->words & (WORD_NUMBERING | WORD_ACCOUNT | WORD_RECEIVER | WORD_PAYER)))
        return KIND_CATEGORY;
    if (found->last & WORD_TYPE)
        return found->words & WORD_NUMBERING ? KIND_QUANTITY : KIND_TYPE;
    if (found->last & (WORD_NET | WORD_AMOUNT) && found->words & WORD_NET)
        return KIND_NET;
    if (found->last & (WORD_QUANTITY | WORD_AMOUNT) || found->words & WHOLE_QUANTITY)
        return KIND_QUANTITY;
    column_kind party = party_kind(found);
    return party == KIND_OTHER && found->words & WORD_PROSE ? KIND_PROSE : party;
}

/* ---- The unit ---- */

static bool has_lower_case(text_span text)
{
    for (size_t i = 0; i < text.size; i++) {
        if (islower((unsigned char)text.start[i]))
            return true;
    }
    return false;
}

/* As "Amount %" is, and "Amount incl. 19% VAT" is not. */
static bool is_percentage(text_span text)
{
    const char *sign = memchr(text.start, '%', text.size);
    text_span before = span_trim(text.start, sign ? (size_t)(sign - text.start) : 0);
    return sign && (before.size == 0 || !isdigit((unsigned char)before.start[before.size - 1]));
}

static bool has_in_before_currency(text_span text)
{
    for (size_t at = 1; at + 3 < text.size; at++) {
        text_span rest = span_trim(text.start + at + 3, text.size - at - 3);
        rest.size -= rest.size > 0 && rest.start[rest.size - 1] == ')' ? 1 : 0;
        currency unused;
        if (!isalpha((unsigned char)text.start[at - 1]) && !strncasecmp(text.start + at, "in", 2) &&
            currency_read(rest, &unused))
            return true;
    }
    return false;
}

/* Codes such as ALL and TOP are words too, so in lower case they count only beside "amount". */
static void read_unit(heading *self, text_span text, const tally *found)
{
    self->minor_units = found->any & SENSE_MINOR_UNIT || memmem(text.start, text.size, "¢", 2);
    self->multiples = found->any & SENSE_MULTIPLE || is_percentage(text);
    for (size_t at = 0; at < text.size && !self->has_currency; at++) {
        text_span token = {text.start + at, 0};
        for (; at < text.size && !strchr(" \t\n()[]_-/,:*", text.start[at]); at++)
            token.size++;
        if (!has_lower_case(token) || found->words & WORD_AMOUNT)
            self->has_currency = currency_read(token, &self->currency);
    }
}

static bool is_amount_with_unit(const phrase *words, const tally *found, text_span text)
{
    bool has_amount = false;
    for (size_t i = 0; i < words->count; i++)
        has_amount |= span_equal(phrase_word(words, i), span_of("amount"));
    for (const char *separator = ",;|\t"; *separator; separator++)
        has_amount &= !memchr(text.start, *separator, text.size);
    return has_amount && found->not_units == 0 && !(found->words & WORD_FILLER) &&
           (found->left == 0 || memchr(text.start, '(', text.size) ||
            memchr(text.start, '[', text.size) || !(found->words & WORD_NET));
}

heading heading_read(text_span text)
{
    heading self = {0};
    phrase words;
    phrase_read(&words, text);
    tally found = count_words(&words, words.count > 0 && has_in_before_currency(text));
    found.slashed = memchr(text.start, '/', text.size);
    read_field(&self, text);
    read_unit(&self, text, &found);
    self.kind = kind_of(&found);
    if (span_equal(text, span_of("#")))
        self.kind = KIND_QUANTITY;
    if (span_equal(text, span_of("+/-")) || span_equal(text, span_of("±")))
        self.kind = KIND_DIRECTION;
    if (self.kind == KIND_DIRECTION && memchr(text.start, '&', text.size)) /* "S&H" */
        self.kind = KIND_OTHER;
    self.own_letters = self.kind == KIND_DIRECTION && found.slashed && found.any & SENSE_LOOSE;
    self.names_payer = found.words & WORD_PAYER;
    self.speaks_of_credit =
        self.kind == KIND_CREDIT || (found.plain & SENSE_CREDIT && !(found.words & WORD_CARD));
    bool one_sided = self.kind == KIND_CREDIT || self.kind == KIND_DEBIT;
    if (self.means == FIELD_COUNT && !one_sided && is_amount_with_unit(&words, &found, text))
        self.means = FIELD_AMOUNT;
    if (self.means == FIELD_AMOUNT)
        self.kind = KIND_AMOUNT;
    return self;
}

/* The next letter in lower case, with a run of spaces as one; 0 at the end. */
static int next_letter(text_span *text)
{
    text_span rest = span_trim(text->start, text->size);
    if (rest.size == 0)
        return 0;
    bool spaced = rest.start != text->start;
    *text = spaced ? rest : (text_span){rest.start + 1, rest.size - 1};
    return spaced ? ' ' : tolower((unsigned char)rest.start[0]);
}

bool heading_is(text_span text, const char *given)
{
    text_span one = span_trim(text.start, text.size);
    text_span other = span_trim(given, strlen(given));
    for (int letter = 0; (letter = next_letter(&one)) == next_letter(&other);) {
        if (letter == 0)
            return true;
    }
    return false;
}
