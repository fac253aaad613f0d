package baton;

import java.time.Duration;
import java.util.List;

/** A kind of lock, and how it is held. Immutable: each method returns a changed copy. */
public final class LockOptions {
  final Members members;

  private LockOptions(Members members) {
    this.members = members;
  }

  /** One holder. */
  public static LockOptions exclusive() {
    return new LockOptions(Members.NONE);
  }

  /** Any number of holders. A waiting writer stops later readers. */
  public static LockOptions shared() {
    return new LockOptions(Members.NONE.with("mode", "shared"));
  }

  /** One permit of a semaphore that has this many. */
  public static LockOptions semaphore(int permits) {
    return new LockOptions(Members.NONE.with("mode", "semaphore").with("permits", permits));
  }

  /** Sets the further names, which are granted all together or not at all. */
  public LockOptions also(String... names) {
    return new LockOptions(members.with("also", List.of(names)));
  }

  /** How long a dead holder keeps the lock. The default is the daemon's lease.ttl. */
  public LockOptions ttl(Duration ttl) {
    return new LockOptions(members.with("ttl_ms", ttl, 1));
  }

  /** Ends the lease after this long, as a loss. */
  public LockOptions maxHold(Duration limit) {
    return new LockOptions(members.with("max_hold_ms", limit, 1));
  }

  /** A text that is shown to operators. */
  public LockOptions label(String label) {
    return new LockOptions(members.with("label", label));
  }

  /** A text for watchers, such as the holder's address. */
  public LockOptions value(String value) {
    return new LockOptions(members.with("value", value));
  }

  /** Equal for options that ask for the same thing. */
  String claim() {
    return members.describe("mode", "permits", "also");
  }

  /** Whether a holder with these options has what the others ask for. */
  boolean covers(LockOptions other) {
    boolean hasNames = !other.members.has("also")
        || members.describe("also").equals(other.members.describe("also"));
    return hasNames && (!members.has("mode")
        || members.describe("mode", "permits").equals(other.members.describe("mode", "permits")));
  }
}
