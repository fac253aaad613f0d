package baton;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.LongFunction;

/**
 * A held lock, renewed in the background. Any thread may use it. Close it also after its loss: a
 * lock that an operator has broken passes on only then.
 */
public final class Lease implements AutoCloseable {
  /** Timers stand still while the host is suspended, so a long sleep is taken in naps. */
  private static final long LONGEST_NAP_MS = 200;
  private static final String NO_ANSWER = "no renewal was answered in time";

  final Daemons daemons;
  final Nesting.Taker taker;
  private final String name;
  private final long token;
  private final long ttlMs;
  private final boolean guarded;
  private final Consumer<Lease> whenReleased;
  private volatile boolean detached;

  /** Guards the rest. It is not the lease's own monitor, which the application could hold. */
  private final Object mutex = new Object();
  private final List<Consumer<? super LeaseLostException>> listeners = new ArrayList<>();
  private String handle;
  private long validUntil;
  private long renewAt;
  private String obstacle = NO_ANSWER;
  private String loss;
  private Tour renewal;
  private Future<?> timer;
  private CompletableFuture<Void> release;

  Lease(Daemons daemons, String name, Reply grant, Nesting.Taker taker, boolean guarded,
      Consumer<Lease> whenReleased) {
    this.taker = taker;
    this.daemons = daemons;
    this.name = name;
    this.guarded = guarded;
    this.whenReleased = whenReleased;
    token = grant.json.number("token");
    ttlMs = grant.ttlMs();
    handle = grant.json.text("lease");
    validUntil = grant.validUntil();
    renewAt = validUntil - ttlMs + ttlMs / 3;
  }

  /** The lock's name, or the first of them. */
  public String name() {
    return name;
  }

  /**
   * The fencing token, which is larger than that of every earlier grant of the name. Have the
   * resource refuse a smaller one than it has seen.
   */
  public long token() {
    noteUse();
    return token;
  }

  /** How long the lease is sure to last. It costs no round trip, and zero is final. */
  public Duration remaining() {
    noteUse();
    return Duration.ofMillis(remainingMs());
  }

  /** Whether it is neither lost nor released. */
  public boolean isHeld() {
    noteUse();
    return remainingMs() > 0;
  }

  /**
   * Returns if the lease is held.
   *
   * @throws LeaseLostException with the reason, if it is lost
   * @throws IllegalStateException if it was released
   */
  public void ensureHeld() {
    if (!isHeld()) {
      throwIfLost();
      throw new IllegalStateException(this + " was released");
    }
  }

  /**
   * Calls the listener once if the lease is lost, or has been. It runs on a thread of its own, so
   * it may block, or close the lease.
   */
  public void onLoss(Consumer<? super LeaseLostException> listener) {
    synchronized (mutex) {
      listeners.add(Objects.requireNonNull(listener, "listener"));
      if (loss() != null) {
        tellListeners();
      }
    }
  }

  /**
   * Stops counting the lease as held by the thread that took it, whose waits then say nothing of
   * it. Call this before another thread is to close it, or a wait that this would have ended may be
   * taken for a deadlock.
   *
   * @return this lease
   */
  public Lease detach() {
    detached = true;
    return this;
  }

  /**
   * Gives the lock up, also on an interrupted thread. A further call has the same outcome. For the
   * lease of a cron job it does nothing: the guard ends the run, and reports a loss.
   *
   * @throws LeaseLostException if the lease ended early
   * @throws BatonException if no daemon took the release; the lock was held to the end, and is free
   *     within its TTL
   */
  public void release() {
    if (guarded) {
      return;
    }
    try {
      Threads.join(startRelease(true));
    } catch (BatonException e) {
      throwIfLost();
      throw e;
    }
    throwIfLost();
  }

  /**
   * As {@link #release}, but silent if no daemon took the release: the work under the lock stands.
   *
   * @throws LeaseLostException if the lease ended early
   */
  @Override
  public void close() {
    if (!guarded) {
      startRelease(true).exceptionally(e -> null).join();
      throwIfLost();
    }
  }

  @Override
  public String toString() {
    return "lease " + token + " of \"" + name + "\"";
  }

  private void noteUse() {
    if (taker.mayHandOn() && taker.thread() != Thread.currentThread()) {
      detach();
    }
  }

  boolean isDetached() {
    return detached;
  }

  /** Null only once it is released, since a broken lock passes on only then. */
  String handleWhileKept() {
    synchronized (mutex) {
      return release == null ? handle : null;
    }
  }

  /** Why it is lost, or null. */
  String loss() {
    synchronized (mutex) {
      remainingMs();
      return loss;
    }
  }

  void throwIfLost() {
    if (loss() != null) {
      throw new LeaseLostException(loss());
    }
  }

  void lose(String reason) {
    synchronized (mutex) {
      if (remainingMs() > 0) {
        setLoss(reason);
      }
    }
  }

  /** Whoever first sees that the deadline has passed makes it final. */
  private long remainingMs() {
    synchronized (mutex) {
      if (loss != null || release != null) {
        return 0;
      }
      long left = validUntil - daemons.now();
      if (left <= 0) {
        setLoss("it ran out: " + obstacle);
      }
      return Math.max(left, 0);
    }
  }

  private void setLoss(String reason) {
    loss = this + ": " + reason;
    stopRenewing();
    tellListeners();
  }

  private void tellListeners() {
    String reason = loss;
    for (Consumer<? super LeaseLostException> listener : listeners) {
      Threads.WORKERS.execute(() -> listener.accept(new LeaseLostException(reason)));
    }
    listeners.clear();
  }

  private void stopRenewing() {
    if (timer != null) {
      timer.cancel(false);
    }
    if (renewal != null) {
      renewal.stop();
    }
  }

  /** Looks at the clock, starts a renewal if one is due, and sets the timer for the next look. */
  void tick() {
    synchronized (mutex) {
      long nap = Math.min(remainingMs(), LONGEST_NAP_MS);
      if (nap == 0) {
        return;
      }
      long untilDue = renewAt - daemons.now();
      if (timer != null) {
        timer.cancel(false);
      }
      timer = Threads.TIMER.schedule(this::tick, untilDue > 0 ? Math.min(nap, untilDue) : nap,
          TimeUnit.MILLISECONDS);
      if (untilDue <= 0 && renewal == null) {
        Tour tour = new Tour(daemons);
        renewal = tour;
        Threads.start(() -> renew(tour));
      }
    }
  }

  private Void renew(Tour tour) throws InterruptedException {
    long timeoutMs = Math.min(Math.max(ttlMs / 6, 100), 2000);
    while (remainingMs() > 0) {
      daemons.renewalTurns(timeoutMs).acquire();
      try {
        if (remainingMs() == 0 || tryRenewal(tour, timeoutMs)) {
          break;
        }
      } finally {
        daemons.renewalTurns(timeoutMs).release();
      }
      synchronized (mutex) {
        obstacle = tour.lastFault() == null ? obstacle : tour.lastFault().getMessage();
      }
      tour.rest(timeoutMs);
    }
    return null;
  }

  private boolean tryRenewal(Tour tour, long timeoutMs) throws InterruptedException {
    tour.rejoin(); // those before it in line may have found a daemon to have failed
    Reply reply =
        tour.send(Request.forGrant("/v1/locks/renew", withHandle(Members.NONE), timeoutMs));
    if (reply == null) {
      return false;
    }
    if (reply.ok()) {
      extend(reply);
    } else if (reply.is(Status.LOST)) {
      lose(reply.error());
    } else {
      // The lease stands until its deadline, and another daemon may still know the token.
      tour.leave(new Fault(Status.DENIED, reply.error(), false, false));
    }
    return reply.ok();
  }

  private void extend(Reply grant) {
    synchronized (mutex) {
      handle = grant.json.text("lease");
      if (remainingMs() > 0) {
        validUntil = Math.max(validUntil, grant.validUntil());
        renewAt = grant.sentAt + ttlMs / 3;
        boolean cutShort = grant.validUntil() - grant.sentAt < ttlMs * 9 / 10;
        obstacle = cutShort ? "its max hold was reached" : NO_ANSWER;
        renewal = null;
        tick();
      }
    }
  }

  private Members withHandle(Members members) {
    synchronized (mutex) {
      return members.with("lease", handle);
    }
  }

  /** Stops the renewals, once. It tells the daemons too, unless they know. */
  CompletableFuture<Void> startRelease(boolean tell) {
    synchronized (mutex) {
      if (release == null) {
        long waitMs =
            Math.min(Math.max(remainingMs(), Request.SHORT_PATIENCE_MS), Request.PATIENCE_MS);
        stopRenewing();
        release = Threads.start(() -> {
          try {
            if (tell) {
              giveBack("/v1/locks/release", since -> Members.NONE, waitMs, Request.ALLOWANCE_MS);
            }
            return null;
          } finally {
            whenReleased.accept(this);
          }
        });
      }
      return release;
    }
  }

  /**
   * Sends a request that ends the lease, whose members follow from the milliseconds since its first
   * try. Returns false, as its loss, if it had ended.
   */
  boolean giveBack(String path, LongFunction<Members> members, long waitMs, long timeoutMs)
      throws InterruptedException {
    Tour tour = new Tour(daemons);
    long began = daemons.now();
    Reply reply = tour.ask(waitMs, left -> Request.post(path,
        withHandle(members.apply(daemons.now() - began)).with("again", tour.unsure()), timeoutMs));
    if (!reply.is(Status.LOST)) {
      reply.orThrow();
      return true;
    }
    synchronized (mutex) {
      if (loss == null) {
        setLoss(reply.error());
      }
    }
    return false;
  }
}
