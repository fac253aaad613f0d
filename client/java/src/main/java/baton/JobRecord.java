package baton;

import java.math.BigDecimal;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/**
 * A key's outcome. What does not apply to the job is empty.
 *
 * @param status "applied", or why it was refused
 * @param leg the refused one, from 1; or 0
 * @param original the key that a refund gives back
 * @param refunded given back so far
 * @param hold "open", "captured", "voided" or "expired"
 */
public record JobRecord(String key, String op, String status, Instant time, String account,
    String to, Optional<BigDecimal> amount, Optional<BigDecimal> balance, String memo,
    List<LegRecord> legs, int leg, String original, Optional<BigDecimal> refunded,
    boolean fullyRefunded, String hold, Optional<BigDecimal> captured,
    Optional<Instant> expiresAt) {

  /** Whether the job was applied, rather than refused. */
  public boolean isApplied() {
    return status.equals("applied");
  }

  static JobRecord of(Json json) {
    return new JobRecord(json.text("key"), json.text("op"), json.text("status"), json.time("time"),
        json.text("account"), json.text("to"), json.optional("amount", json::amount),
        json.optional("balance", json::amount), json.text("memo"), json.list("legs", LegRecord::of),
        (int) json.number("leg"), json.text("original"), json.optional("refunded", json::amount),
        json.flag("fully_refunded"), json.text("hold"), json.optional("captured", json::amount),
        json.optional("expires_at", json::time));
  }
}
