package baton;

import java.math.BigDecimal;
import java.time.Instant;

/**
 * A row of an account's journal.
 *
 * @param seq 1, 2, 3... within the account
 * @param status "applied", or why it was refused
 * @param other the other account of a transfer, or empty
 * @param amount as asked for
 * @param change to the balance, with its sign
 * @param balance afterwards
 * @param leg of a multi or a refund, from 1; or 0
 * @param original the key that a refund gives back, or empty
 */
public record Entry(long seq, Instant time, String op, String status, String key, String other,
    BigDecimal amount, BigDecimal change, BigDecimal balance, String memo, int leg,
    String original) {

  static Entry of(Json json) {
    return new Entry(json.number("seq"), json.time("time"), json.text("op"), json.text("status"),
        json.text("key"), json.text("other"), json.amount("amount"), json.amount("change"),
        json.amount("balance"), json.text("memo"), (int) json.number("leg"), json.text("original"));
  }
}
