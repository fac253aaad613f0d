package baton;

import java.time.Duration;
import java.util.List;

/** A kind of lock, and how it is held. Immutable: each method returns a changed copy. */
public final class LockOptions {
  final Members members;
  /** Null for the leases of the calling thread. */
  final List<Lease> holding;

  private LockOptions(Members members, List<Lease> holding) {
    this.members = members;
    this.holding = holding;
  }

  /** One holder. */
  public static LockOptions exclusive() {
    return new LockOptions(Members.NONE, null);
  }

  /** Any number of holders. A waiting writer stops later readers. */
  public static LockOptions shared() {
    return new LockOptions(Members.NONE.with("mode", "shared"), null);
  }

  /** One permit of a semaphore that has this many. */
  public static LockOptions semaphore(int permits) {
    return new LockOptions(Members.NONE.with("mode", "semaphore").with("permits", permits), null);
  }

  /** Sets the further names, which are granted all together or not at all. */
  public LockOptions also(String... names) {
    return changed(members.with("also", List.of(names)));
  }

  /** How long a dead holder keeps the lock. The default is the daemon's lease.ttl. */
  public LockOptions ttl(Duration ttl) {
    return changed(members.with("ttl_ms", ttl, 1));
  }

  /** Ends the lease after this long, as a loss. */
  public LockOptions maxHold(Duration limit) {
    return changed(members.with("max_hold_ms", limit, 1));
  }

  /** A text that is shown to operators. */
  public LockOptions label(String label) {
    return changed(members.with("label", label));
  }

  /** A text for watchers, such as the holder's address. */
  public LockOptions value(String value) {
    return changed(members.with("value", value));
  }

  /**
   * The leases that the caller will not release while it waits, in place of those that its thread
   * has taken. Without any, the wait is no part of a deadlock.
   */
  public LockOptions holding(Lease... leases) {
    return new LockOptions(members, List.of(leases));
  }

  private LockOptions changed(Members next) {
    return new LockOptions(next, holding);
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
