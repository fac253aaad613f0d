package baton;

import java.math.BigDecimal;

/**
 * A part of a multi.
 *
 * @param to the receiver of a transfer, or empty
 */
public record Leg(String op, String account, String to, BigDecimal amount) {

  public static Leg deduct(String account, BigDecimal amount) {
    return new Leg("deduct", account, "", amount);
  }

  public static Leg credit(String account, BigDecimal amount) {
    return new Leg("credit", account, "", amount);
  }

  public static Leg transfer(String from, String to, BigDecimal amount) {
    return new Leg("transfer", from, to, amount);
  }

  Members members() {
    Members members = Members.NONE.with("op", op).with("account", account).with("amount", amount);
    return to.isEmpty() ? members : members.with("to", to);
  }
}
