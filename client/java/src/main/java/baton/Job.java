package baton;

import java.math.BigDecimal;
import java.time.Duration;
import java.util.List;
import java.util.UUID;

/**
 * A change to the ledger, for {@link Ledger#run}. Immutable: each method returns a changed copy. It
 * has a key from the start, so running the same object again is safe.
 */
public final class Job {
  final Members members;
  final long waitMs;

  private Job(Members members, long waitMs) {
    this.members = members;
    this.waitMs = waitMs;
  }

  private static Job of(String op, Members members) {
    return new Job(members.with("op", op), Request.PATIENCE_MS);
  }

  private static Members on(String account, BigDecimal amount) {
    return Members.NONE.with("account", account).with("amount", amount).with("key", newKey());
  }

  /** A unique key that sorts by time. */
  public static String newKey() {
    return String.format("%012x-%s", System.currentTimeMillis(), UUID.randomUUID());
  }

  public static Job deduct(String account, BigDecimal amount) {
    return of("deduct", on(account, amount));
  }

  public static Job credit(String account, BigDecimal amount) {
    return of("credit", on(account, amount));
  }

  public static Job transfer(String from, String to, BigDecimal amount) {
    return of("transfer", on(from, amount).with("to", to));
  }

  /** Reserves the amount until it is captured or voided, by this job's key, or expires. */
  public static Job hold(String account, BigDecimal amount) {
    return of("hold", on(account, amount));
  }

  /** Takes the whole of a hold. */
  public static Job capture(String holdKey) {
    return of("capture", Members.NONE.with("key", holdKey));
  }

  /** Takes part of a hold, and gives back the rest. */
  public static Job capture(String holdKey, BigDecimal amount) {
    return of("capture", Members.NONE.with("key", holdKey).with("amount", amount));
  }

  /** Gives back the whole of a hold. */
  public static Job voidHold(String holdKey) {
    return of("void", Members.NONE.with("key", holdKey));
  }

  /** Applies up to 64 legs in their order, all or none. */
  public static Job multi(List<Leg> legs) {
    return of("multi", Members.NONE.withObjects("legs", legs.stream().map(Leg::members).toList())
        .with("key", newKey()));
  }

  /** Gives back all that is left of a job, which may be a multi, under a key of its own. */
  public static Job refund(String originalKey) {
    return of("refund", Members.NONE.with("original", originalKey).with("key", newKey()));
  }

  /** Gives back part of a deduction, a transfer or a capture. */
  public static Job refund(String originalKey, BigDecimal amount) {
    return of("refund", refund(originalKey).members.with("amount", amount));
  }

  public String key() {
    return members.text("key");
  }

  /** Names the job. Without a key of your own, one whose process dies cannot be repeated safely. */
  public Job key(String key) {
    if (List.of("capture", "void").contains(members.text("op")) && !key().equals(key)) {
      throw BatonException.invalid("a capture or a void has the key of its hold, and no other");
    }
    return new Job(members.with("key", key), waitMs);
  }

  /** A text of up to 255 bytes that is stored with the job. It is no part of what a key names. */
  public Job memo(String memo) {
    return new Job(members.with("memo", memo), waitMs);
  }

  /** How long to keep trying. The default is 5 s. */
  public Job timeout(Duration timeout) {
    return new Job(members, SteadyClock.millis(timeout));
  }

  /** How the daemon protects the balance. The default is "batch". */
  public Job strategy(String strategy) {
    return new Job(members.with("strategy", strategy), waitMs);
  }

  /** How long a hold lasts. The default is one day. */
  public Job expiresAfter(Duration lifetime) {
    return new Job(members.with("expires_ms", lifetime, 1), waitMs);
  }

  @Override
  public String toString() {
    return members.text("op") + " with the key \"" + key() + "\"";
  }
}
