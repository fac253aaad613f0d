package baton;

import java.math.BigDecimal;

/**
 * An account of the ledger.
 *
 * @param balance includes what is held
 * @param scale its decimal places
 */
public record Account(String id, BigDecimal balance, BigDecimal held, int scale) {

  static Account of(Json json) {
    return new Account(json.text("account"), json.amount("balance"), json.amount("held"),
        (int) json.number("scale"));
  }
}
