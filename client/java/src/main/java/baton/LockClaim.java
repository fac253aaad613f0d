package baton;

import java.util.List;

/** The wait for a lock. It is made by the thread that asks for the lock. */
final class LockClaim extends Claim {
  private static final long TURN_MS = 1000;

  private final boolean waits;
  private final boolean byHand;
  private final List<Lease> holding;
  private boolean more;

  LockClaim(Session session, String name, LockOptions options, long waitMs) {
    this(session, name, options, waitMs, Nesting.Taker.of(name));
  }

  LockClaim(Session session, String name, LockOptions options, long waitMs, Nesting.Taker taker) {
    super(session, name, options.members, waitMs, taker);
    waits = waitMs > 0;
    byHand = options.holding != null;
    holding = byHand ? options.holding : Nesting.held(session.daemons, taker);
  }

  /** Returns null if the lock stayed taken. */
  Lease obtainOrNull() throws InterruptedException {
    try {
      return obtain();
    } catch (BatonException e) {
      if (e.status() == Status.BUSY || e.status() == Status.TIMEOUT) {
        return null;
      }
      throw e;
    }
  }

  @Override
  Request nextTurn() {
    long left = Math.max(deadline - session.daemons.now(), 0);
    long waitMs = Math.min(left, TURN_MS);
    more = left > TURN_MS;
    Members turn = members.with("more", more);
    List<String> handles =
        Nesting.handlesOf(byHand ? holding : holding.stream().filter(Nesting::isAttached).toList());
    if (waitMs > 0 && !handles.isEmpty()) {
      turn = turn.with("holding", handles);
    }
    return Request.forGrant("/v1/locks/acquire", turn, Request.ALLOWANCE_MS).waiting(waitMs);
  }

  @Override
  boolean isUndecided(Reply reply) {
    return more && reply.is(Status.TIMEOUT);
  }

  @Override
  BatonException explain(BatonException failure, Tour tour) {
    // The last turn may begin with no time left, and then finds the lock busy.
    if (waits && failure.status() == Status.BUSY) {
      return new BatonException(Status.TIMEOUT, "the wait ran out; " + failure.getMessage());
    }
    return failure;
  }
}
