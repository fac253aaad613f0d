package baton;

import java.time.Duration;

/** How a scheduled job is guarded. Immutable: each method returns a changed copy. */
public final class CronOptions {
  static final long LONGEST_WAIT_MS = 300_000;
  private static final long DEFAULT_GAP_MS = 30_000;

  final Members members;
  private final long waitMs;

  private CronOptions(Members members, long waitMs) {
    this.members = members;
    this.waitMs = waitMs;
  }

  public static CronOptions defaults() {
    return new CronOptions(Members.NONE, -1);
  }

  /**
   * Skips the job if its last run fired less than this before. The default is 30 s, or half of
   * {@link #every} if that is less.
   */
  public CronOptions minGap(Duration gap) {
    return new CronOptions(members.with("min_gap_ms", gap, 0), waitMs);
  }

  /** Records the schedule's period, for monitoring. */
  public CronOptions every(Duration period) {
    return new CronOptions(members.with("every_ms", period, 0), waitMs);
  }

  /** How long a dead runner keeps the lock. The default is the daemon's lease.ttl. */
  public CronOptions ttl(Duration ttl) {
    return new CronOptions(members.with("ttl_ms", ttl, 1), waitMs);
  }

  /** Ends the lease after this long, as a loss. */
  public CronOptions maxHold(Duration limit) {
    return new CronOptions(members.with("max_hold_ms", limit, 1), waitMs);
  }

  /** How long to keep trying through an outage. The default is the gap, from 5 s to 5 minutes. */
  public CronOptions timeout(Duration timeout) {
    return new CronOptions(members, SteadyClock.millis(timeout));
  }

  long waitMs() {
    long everyMs = members.number("every_ms", 0);
    long gapMs = members.number("min_gap_ms",
        everyMs > 0 ? Math.min(everyMs / 2, DEFAULT_GAP_MS) : DEFAULT_GAP_MS);
    return waitMs >= 0 ? waitMs : Math.min(Math.max(gapMs, Request.PATIENCE_MS), LONGEST_WAIT_MS);
  }
}
