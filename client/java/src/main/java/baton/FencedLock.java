package baton;

import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.Lock;

/**
 * A re-entrant {@link Lock} across processes, owned by the thread that took it. It is fair, and
 * renewed until the last unlock. Unlike a local lock it can be lost: give {@link #token} to the
 * resource. A wait that is chosen to end a cycle of waits throws {@link DeadlockException}.
 */
public final class FencedLock implements Lock {
  private final Session session;
  private final ThreadLocal<Map<String, Hold>> holds;
  private final String name;
  private final LockOptions options;
  /** Locks with equal claims stand for each other. */
  private final String claim;

  /** One thread's lease of one name, and how often it has entered with each claim. */
  static final class Hold {
    private final Lease lease;
    private final LockOptions options;
    private final Map<String, Integer> counts = new HashMap<>();
    private boolean knownLost;
    /** The lost hold within which this one began, and whose unlocks may be still to come. */
    private Hold outer;

    private Hold(Lease lease, LockOptions options, Hold outer) {
      this.outer = outer;
      this.lease = lease;
      this.options = options;
    }
  }

  FencedLock(Session session, ThreadLocal<Map<String, Hold>> holds, String name,
      LockOptions options) {
    this.session = session;
    this.holds = holds;
    this.name = Members.NONE.with("name", name).text("name");
    this.options = options;
    claim = options.claim();
  }

  /** Waits for ever, and keeps its place in the queue through an interrupt. */
  @Override
  public void lock() {
    if (!reenter()) {
      enter(Threads.uninterruptibly(claim(SteadyClock.FOREVER)::obtain));
    }
  }

  @Override
  public void lockInterruptibly() throws InterruptedException {
    throwIfInterrupted();
    if (!reenter()) {
      enter(claim(SteadyClock.FOREVER).obtain());
    }
  }

  /** False only if the lock is taken: an outage is a {@link BatonException}. */
  @Override
  public boolean tryLock() {
    return reenter() || enter(Threads.uninterruptibly(claim(0)::obtainOrNull));
  }

  @Override
  public boolean tryLock(long time, TimeUnit unit) throws InterruptedException {
    throwIfInterrupted();
    long waitMs = Math.min(Math.max(unit.toMillis(time), 0), SteadyClock.FOREVER);
    return reenter() || enter(claim(waitMs).obtainOrNull());
  }

  /**
   * Leaves the lock once, and releases it the last time.
   *
   * @throws IllegalMonitorStateException if this thread has not entered it; or, with a {@link
   *     LeaseLostException} as the cause, if it was lost, in which case the unlock still counts
   */
  @Override
  public void unlock() {
    Hold hold = entered();
    hold.counts.compute(claim, (key, count) -> count == 1 ? null : count - 1);
    try {
      if (hold.counts.isEmpty()) {
        holds.get().compute(name, (key, newest) -> without(newest, hold));
        hold.lease.close();
      }
      hold.lease.throwIfLost();
    } catch (LeaseLostException e) {
      throw (IllegalMonitorStateException)
          new IllegalMonitorStateException(e.getMessage()).initCause(e);
    }
  }

  /** Not supported. */
  @Override
  public Condition newCondition() {
    throw new UnsupportedOperationException("a baton lock has no conditions");
  }

  /**
   * The fencing token of this thread's hold, which re-entering keeps.
   *
   * @throws IllegalMonitorStateException if this thread has not entered the lock
   */
  public long token() {
    return lease().token();
  }

  /**
   * This thread's lease, to learn of a loss. Leave closing it to {@link #unlock}.
   *
   * @throws IllegalMonitorStateException if this thread has not entered the lock
   */
  public Lease lease() {
    return entered().lease;
  }

  /** Whether this thread has entered the lock, and has not lost it. */
  public boolean isHeldByCurrentThread() {
    if (getHoldCount() == 0) {
      return false;
    }
    Hold hold = entered();
    hold.knownLost = !hold.lease.isHeld();
    return !hold.knownLost;
  }

  /** How many unlocks this thread owes for its newest hold. */
  public int getHoldCount() {
    Hold hold = newestHold();
    return hold == null ? 0 : hold.counts.get(claim);
  }

  public String name() {
    return name;
  }

  @Override
  public String toString() {
    return "baton lock \"" + name + "\"";
  }

  private LockClaim claim(long waitMs) {
    return new LockClaim(session, name, options, waitMs, Nesting.Taker.forGood());
  }

  private Hold newestHold() {
    Hold hold = holds.get().get(name);
    while (hold != null && !hold.counts.containsKey(claim)) {
      hold = hold.outer;
    }
    return hold;
  }

  private static Hold without(Hold newest, Hold ended) {
    if (newest == ended) {
      return ended.outer;
    }
    newest.outer = without(newest.outer, ended);
    return newest;
  }

  private Hold entered() {
    Hold hold = newestHold();
    if (hold == null) {
      throw new IllegalMonitorStateException("this thread does not hold the " + this);
    }
    return hold;
  }

  private boolean enter(Lease lease) {
    if (lease != null) {
      Hold hold = new Hold(Nesting.enter(lease), options, holds.get().get(name));
      hold.counts.put(claim, 1);
      holds.get().put(name, hold);
    }
    return lease != null;
  }

  private boolean reenter() {
    Hold hold = holds.get().get(name);
    if (hold == null) {
      return false;
    }
    // "if (isHeldByCurrentThread()) unlock()" leaves a lost hold behind, on a thread of a pool too.
    if (hold.knownLost) {
      hold.lease.startRelease(true).exceptionally(e -> null).join();
      return false;
    }
    hold.lease.ensureHeld();
    if (!hold.options.covers(options)) {
      throw new IllegalMonitorStateException(
          "this thread holds the " + this + " in another way, and would wait for itself");
    }
    hold.counts.merge(claim, 1, Integer::sum);
    return true;
  }

  private static void throwIfInterrupted() throws InterruptedException {
    if (Thread.interrupted()) {
      throw new InterruptedException();
    }
  }
}
