package baton;

import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.function.LongFunction;

/** One call's way round the daemons. It belongs to one thread, but any may stop it. */
final class Tour {
  static final long FIRST_PAUSE_MS = 50;
  private static final long LONGEST_PAUSE_MS = 1000;
  /** After an outage, a daemon keeps a place for half a second. */
  private static final long QUEUED_PAUSE_MS = 250;
  /** In a round: a URL may be a balancer's, whose next daemon is well. */
  private static final int LEAST_TRIES = 3;
  /** After a fault that took this long, a round has no such extra tries. */
  private static final long SLOW_FAULT_MS = 1000;

  private final Daemons daemons;
  private final CountDownLatch stopped = new CountDownLatch(1);
  private volatile Exchange inFlight;
  private int at;
  private long sentAt;
  /** The full rounds of faults since the last sure answer, and the tries of the one under way. */
  private int rounds;
  private int tries;
  private boolean slow;
  private int untrusted;
  private Fault last;
  private boolean unsure;
  private long longestPauseMs = LONGEST_PAUSE_MS;

  Tour(Daemons daemons) {
    this.daemons = daemons;
    at = daemons.current.get();
  }

  long now() {
    return daemons.now();
  }

  /** Whether some try may have been carried out, and was not answered. */
  boolean unsure() {
    return unsure;
  }

  /** The latest try's fault; null after a sure answer. */
  Fault lastFault() {
    return last;
  }

  void stop() {
    stopped.countDown();
    Exchange exchange = inFlight;
    if (exchange != null) {
      exchange.abort();
    }
  }

  boolean isStopped() {
    return stopped.getCount() == 0;
  }

  /** Returns a sure answer, or else null. */
  Reply attempt(Request request) throws InterruptedException {
    Reply reply = send(request);
    if (reply != null) {
      rounds = 0;
      tries = 0;
      slow = false;
      untrusted = 0;
      last = null;
    }
    return reply;
  }

  /** As attempt, for a caller that may still hold the answer against the daemon. */
  Reply send(Request request) throws InterruptedException {
    if (Thread.interrupted()) {
      throw new InterruptedException();
    }
    sentAt = now();
    try (Pool.Generation connections = daemons.pools.get(at).borrow()) {
      return sendOver(connections, request);
    } catch (Fault fault) {
      leave(fault);
      return null;
    }
  }

  private Reply sendOver(Pool.Generation connections, Request request)
      throws Fault, InterruptedException {
    Exchange exchange = new Exchange(daemons.urls.get(at), request, now());
    inFlight = exchange;
    if (isStopped()) {
      return null;
    }
    try {
      Reply reply = daemons.send(connections.http, exchange, at, request);
      connections.answered();
      return reply;
    } catch (Fault fault) {
      unsure |= fault.unsure;
      if (isStopped()) {
        abandon(connections, exchange);
        return null;
      }
      connections.failed(exchange.timedOut());
      throw fault;
    } catch (InterruptedException e) {
      unsure |= exchange.wasSent();
      abandon(connections, exchange);
      throw e;
    }
  }

  /** If this never counted, callers with short deadlines would stay with a frozen daemon. */
  private void abandon(Pool.Generation connections, Exchange exchange) {
    if (exchange.isOverdue(now())) {
      connections.failed(true);
      moveOn();
    }
  }

  /** Takes the daemon that the client prefers now. */
  void rejoin() {
    at = daemons.current.get();
  }

  private void moveOn() {
    int next = (at + 1) % daemons.urls.size();
    daemons.current.compareAndSet(at, next);
    at = next;
  }

  void leave(Fault fault) {
    moveOn();
    last = fault;
    untrusted = fault.untrusted ? untrusted + 1 : 0;
    tries++;
    slow |= now() - sentAt >= SLOW_FAULT_MS;
    if (tries >= daemons.urls.size() && (slow || tries >= LEAST_TRIES)) {
      rounds++;
      tries = 0;
      slow = false;
    }
  }

  void pause(long ms) throws InterruptedException {
    stopped.await(ms, TimeUnit.MILLISECONDS);
  }

  /** For a call that has a place in a queue. */
  void hurry() {
    longestPauseMs = QUEUED_PAUSE_MS;
  }

  /** Pauses after a full round of faults. */
  void rest(long limitMs) throws InterruptedException {
    if (rounds > 0 && tries == 0) {
      long ms = FIRST_PAUSE_MS << Math.min(rounds - 1, 8);
      ms = Math.max(Math.min(Math.min(ms, longestPauseMs), limitMs), 0);
      pause(ThreadLocalRandom.current().nextLong(ms / 2, ms + 1));
    }
  }

  /** After a try without an answer: returns when it is time for another, or else throws. */
  void goOn(long deadline) throws InterruptedException {
    int size = daemons.urls.size();
    long left = deadline - now();
    if (isStopped()) {
      throw new BatonException(Status.CLOSED, "the client is closed");
    }
    // Waiting does not mend a wrong authority, and for ever would hide it.
    if (untrusted >= size || rounds > 0 && left <= 0) {
      throw new BatonException(last.status, last.getMessage());
    }
    rest(left);
  }

  /**
   * Tries until it has a sure answer, for the wait and at least one round. Each copy of the request
   * is made from the time that is left.
   */
  Reply ask(long waitMs, LongFunction<Request> next) throws InterruptedException {
    long deadline = now() + waitMs;
    for (long left = waitMs; ; left = Math.max(deadline - now(), 0)) {
      Reply reply = attempt(next.apply(left));
      if (reply != null) {
        return reply;
      }
      goOn(deadline);
    }
  }
}
