package baton;

/** The wait for a lock. */
final class LockClaim extends Claim {
  private static final long TURN_MS = 1000;

  private final boolean waits;
  private boolean more;

  LockClaim(Session session, String name, LockOptions options, long waitMs) {
    super(session, name, options.members, waitMs);
    waits = waitMs > 0;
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
    return Request.forGrant("/v1/locks/acquire", members.with("more", more), Request.ALLOWANCE_MS)
        .waiting(waitMs);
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
