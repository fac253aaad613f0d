package baton;

import java.math.BigDecimal;

/**
 * A leg as it was run.
 *
 * @param to the receiver of a transfer, or empty
 * @param balance of the account just after this leg; zero if it was not applied
 */
public record LegRecord(String op, String account, String to, BigDecimal amount,
    BigDecimal balance) {

  static LegRecord of(Json json) {
    return new LegRecord(json.text("op"), json.text("account"), json.text("to"),
        json.amount("amount"), json.amount("balance"));
  }
}
