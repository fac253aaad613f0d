package baton;

import java.math.BigDecimal;
import java.util.List;
import java.util.Optional;

/**
 * The answer to a job that is committed.
 *
 * @param balance of the account just after the job first ran: in a transfer the payer, and in a
 *     refund the receiver. For a multi and its refund it is zero: see the legs.
 * @param replayed whether the answer is the one that an earlier call got
 * @param legs of a multi or a refund
 * @param refunded what a refund gave back, unless the original is a multi
 */
public record Receipt(String key, BigDecimal balance, boolean replayed, List<LegRecord> legs,
    Optional<BigDecimal> refunded) {

  static Receipt of(String key, Json json) {
    return new Receipt(key, json.amount("balance"), json.flag("replayed"),
        json.list("legs", LegRecord::of),
        json.optional("amount", json::amount).filter(amount -> json.has("original")));
  }
}
