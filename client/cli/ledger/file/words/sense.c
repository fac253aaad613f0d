#include "client/cli/ledger/file/words/sense.h"

#include <ctype.h>

#include "common/macros.h"

/* As phrase_read leaves them. */
static const word_group groups[] = {
    {SENSE_DEBIT,
     "debit debits debited deduct deducted deduction dbit withdraw withdrawal withdrawals moneyout "
     "paidout soll belastung debito debe debet addebito 借 借方 支出 出金 출금 дебет расход "
     "списание"},
    {SENSE_CREDIT,
     "credit credits credited crdt moneyin paidin haben gutschrift credito haber kredit "
     "accredito 贷 贷方 貸 貸方 收入 入金 입금 кредит приход зачисление"},
    {SENSE_TRANSFER, "transfer xfer umbuchung"},
    {SENSE_DEBIT | SENSE_CODE, "d dr db dt dbt deb s af dare out"},
    {SENSE_CREDIT | SENSE_CODE, "c cr ct crd cdt cre cred k h bij avere in"},
    {SENSE_TRANSFER | SENSE_CODE, "trf tfr"},
    {SENSE_DEBIT | SENSE_CODE | SENSE_LOOSE, "o rc 27 37 40"},
    {SENSE_CREDIT | SENSE_CODE | SENSE_LOOSE,
     "i rd dep cn rfnd 22 32 plus positive add increase return reverse receive received "
     "receipt depot inbound reload 50 returns crn"},
    {SENSE_DEBIT | SENSE_LOOSE,
     "charge charges charged fee fees purchase payment sale invoice bill expense spend "
     "usage outgoing outbound outflow sent payout pos atm check cheque directdebit "
     "subtract decrease minus negative lastschrift abbuchung auszahlung ausgang ausgabe "
     "cargo prelevement retrait cash tax subscription"},
    {SENSE_CREDIT | SENSE_LOOSE,
     "refund refunds refunded deposit deposits deposited directdep topup recharge reversal "
     "reversed chargeback cashback rebate reimbursement reimbursed income incoming inflow "
     "returned creditnote creditmemo creditadjustment payin cashin transferin addfunds "
     "erstattung ruckerstattung ruckzahlung einzahlung eingang einnahme storno "
     "remboursement avoir versement reembolso devolucion abono ingreso deposito estorno "
     "rimborso terugbetaling storting zwrot 退款 返金 возврат пополнение gutschr earning "
     "earnings overpayment writeoff"},
    {SENSE_TRANSFER | SENSE_LOOSE,
     "transfers transferred transferout internaltransfer uberweisung virement "
     "transferencia traspaso overboeking 转账 振替 перевод"},
    {SENSE_VOID,
     "failed failure declined denied rejected void voided cancelled canceled bounced "
     "deleted draft duplicate donotpay donotcharge skip storniert fehlgeschlagen abgelehnt "
     "annule cancelado error unsuccessful writtenoff waived disputed nsf exclude excluded "
     "notapproved notprocessed"},
    {SENSE_PENDING,
     "pending hold onhold authorized authorised authorization authorisation uncaptured "
     "ausstehend vorgemerkt requires"},
    {SENSE_TOTAL,
     "total totals subtotal subtotals grandtotal sum summe zwischensumme gesamt "
     "gesamtsumme soustotal totale totaal subtotaal openingbalance closingbalance "
     "balanceforward balancebroughtforward balancecarriedforward 合计 小计 合計 小計 итого "
     "ergebnis gesamtergebnis teilergebnis"},
    {SENSE_MINOR_UNIT,
     "cent cents centimes centavos pence pennies paise minor minorunit minorunits sats "
     "satoshi satoshis micros"},
    {SENSE_MULTIPLE,
     "thousand thousands million millions 000 000s tsd mio teur tusd keur kusd percent pct"},
    {SENSE_ALONE, "income receipt credits earning earnings error in out"},
    {SENSE_PAYMENT, "payment"},
    {SENSE_BILL, "invoice bill charge"},
    {SENSE_BLANK, "na nan none null nil"},
    {SENSE_YES, "yes y true t x ja oui si sim wahr vrai verdadero vero waar да истина 是"},
    {SENSE_NO, "no n false f nein non not falsch faux falso onwaar nee nej nie нет ложь 否"},
    {0},
};

static lexicon known = {.groups = groups};

/* As "Kundengutschrift" and "DIRECTCREDIT" are. */
static bool is_compound_credit(text_span word)
{
    static const text_span endings[] = {
        {"credit", 6}, {"refund", 6}, {"gutschrift", 10}, {"erstattung", 10}};
    for (const text_span *end = endings; end < endings + COUNT_OF(endings); end++) {
        if (word.size > end->size + 2 && span_ends_with(word, *end))
            return true;
    }
    return false;
}

unsigned sense_of_word(text_span word)
{
    return lexicon_find(&known, word);
}

unsigned sense_of_cell(text_span cell, const phrase *words)
{
    if (span_equal(cell, span_of("-1")))
        return SENSE_DEBIT | SENSE_CODE;
    if (words->count == 1 && is_compound_credit(phrase_whole(words)))
        return SENSE_CREDIT | SENSE_LOOSE;
    if (words->count > 0)
        return sense_of_word(phrase_whole(words));
    if (span_equal(cell, span_of("+")) || span_equal(cell, span_of("(+)")))
        return SENSE_CREDIT | SENSE_CODE;
    if (span_equal(cell, span_of("-")) || span_equal(cell, span_of("(-)")) ||
        span_equal(cell, span_of("\u2212")) || span_equal(cell, span_of("\u2013")))
        return SENSE_DEBIT | SENSE_CODE | SENSE_BLANK;
    return 0;
}

static unsigned sense_at(const phrase *words, size_t index)
{
    enum { SHORTEST_COMMON_WORD = 6 };
    text_span word = phrase_word(words, index);
    bool last = index + 1 == words->count;
    if (!last && span_equal(phrase_word(words, index + 1), span_of("card")))
        return 0;
    if (index > 0) { /* "credit note", "top up" */
        text_span before = phrase_word(words, index - 1);
        unsigned pair = sense_of_word((text_span){before.start, before.size + word.size});
        if (pair & SENSE_DIRECTION && !(pair & SENSE_CODE))
            return pair;
    }
    unsigned sense = is_compound_credit(word) ? SENSE_CREDIT : sense_of_word(word);
    if (sense & SENSE_ALONE)
        return 0;
    if (!(sense & SENSE_CODE) || (sense & SENSE_LOOSE && word.size >= SHORTEST_COMMON_WORD))
        return sense;
    bool closes = last && word.size > 1 && !(sense & SENSE_LOOSE); /* "ACH CR" */
    return closes ? sense & ~(unsigned)SENSE_CODE : 0;
}

unsigned sense_within(const phrase *words, bool only_end)
{
    text_span first = phrase_word(words, 0);
    if (span_equal(first, span_of("not")) || span_equal(first, span_of("non")) ||
        span_equal(first, span_of("no")))
        return SENSE_NO;
    unsigned firm = 0;
    unsigned faint = 0;
    size_t end = words->count - 1;
    while (end > 0 && isdigit((unsigned char)phrase_word(words, end).start[0]))
        end--; /* "Credit note 17" */
    for (size_t i = only_end ? end : 0; i < words->count; i++) {
        unsigned sense = sense_at(words, i);
        *(sense & SENSE_CODE ? &faint : &firm) |= sense;
    }
    /* The refund of a fee is a refund. */
    unsigned direction = firm & SENSE_CREDIT    ? SENSE_CREDIT
                         : faint & SENSE_CREDIT ? SENSE_CREDIT | SENSE_CODE
                                                : firm & SENSE_DEBIT;
    return (firm & (SENSE_VOID | SENSE_PENDING)) | direction | (direction ? SENSE_LOOSE : 0);
}

bool sense_names_a_refund(const phrase *words)
{
    if (words->count < 2)
        return false;
    text_span first = phrase_word(words, 0);
    text_span second = phrase_word(words, 1);
    if (span_equal(first, span_of("refund")))
        return span_equal(second, span_of("for")) || span_equal(second, span_of("of"));
    if (span_equal(first, span_of("credit")))
        return span_starts_with(second, span_of("note")) ||
               span_starts_with(second, span_of("memo"));
    return words->count <= 3 && !(sense_of_word(first) & SENSE_NO) &&
           span_equal(phrase_word(words, words->count - 1), span_of("refund"));
}

bool sense_names_a_total(text_span cell, const phrase *words)
{
    enum { OPENING_BYTES = 14 };
    phrase opening;
    if (words->count == 0 && cell.size > OPENING_BYTES) {
        phrase_read(&opening, (text_span){cell.start, OPENING_BYTES});
        return opening.count > 1 && sense_of_word(phrase_word(&opening, 0)) & SENSE_TOTAL;
    }
    if (words->count == 0)
        return cell.size > 0 && cell.start[0] == '*' && cell.start[cell.size - 1] == '*';
    unsigned sense = sense_of_word(phrase_word(words, 0));
    if (words->count > 1)
        sense |= sense_of_word(phrase_word(words, 1)) |
                 sense_of_word(phrase_word(words, words->count - 1));
    return sense & SENSE_TOTAL ||
           (words->count == 2 && span_equal(phrase_word(words, 1), span_of("due")));
}
