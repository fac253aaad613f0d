package baton;

import java.math.BigDecimal;
import java.time.Instant;

/** A hold that has yet to be captured or voided, or to expire. */
public record OpenHold(String key, BigDecimal amount, Instant time, Instant expiresAt,
    String memo) {

  static OpenHold of(Json json) {
    return new OpenHold(json.text("key"), json.amount("amount"), json.time("time"),
        json.time("expires_at"), json.text("memo"));
  }
}
