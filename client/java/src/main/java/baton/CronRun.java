package baton;

/** One firing of a scheduled job: its start, the job, and the record of its end. */
final class CronRun extends Claim {
  private static final long TRY_MS = Request.PATIENCE_MS + Request.ALLOWANCE_MS;
  private static final long END_PATIENCE_MS = 30_000;
  private static final int LONGEST_DETAIL = 255;

  private final long firedAt;
  private final long limit;

  CronRun(Session session, String name, CronOptions options) {
    super(session, name, options.members, options.waitMs(), Nesting.Taker.forGood());
    firedAt = session.daemons.now();
    limit = deadline + CronOptions.LONGEST_WAIT_MS;
  }

  <E extends Exception> boolean run(CronJob<E> job) throws E, InterruptedException {
    Lease lease;
    try {
      lease = Nesting.enter(obtain());
    } catch (BatonException e) {
      if (e.status() == Status.SKIPPED) {
        return false;
      }
      throw e;
    }
    try {
      job.run(lease);
    } catch (Throwable failure) {
      try {
        end(lease, Members.NONE.with("exit_status", 1).with("detail", detailOf(failure)));
      } catch (BatonException e) {
        failure.addSuppressed(e);
      }
      throw failure;
    }
    end(lease, Members.NONE);
    return true;
  }

  /** Records the end while the lease is still renewed, so that nobody starts the job between. */
  private static void end(Lease lease, Members result) {
    boolean lost = lease.loss() != null;
    Members members = result.with("lost", lost);
    try {
      lost |= !Threads.uninterruptibly(() -> lease.giveBack("/v1/cron/end",
          since -> members.with("since_end_ms", since), END_PATIENCE_MS, TRY_MS));
    } catch (BatonException e) {
      lease.startRelease(true).exceptionally(ignored -> null).join();
      if (!lost) {
        throw new UnknownOutcomeException(
            "the job ran, but its end may not be recorded: " + e.getMessage(), "");
      }
    }
    lease.startRelease(false);
    // A renewal that crosses the end is told "lost" too, and that is no loss to the job.
    if (lost) {
      lease.throwIfLost();
    }
  }

  /** Only the type, since the text may hold secrets. A name that does not fit is made to. */
  private static String detailOf(Throwable failure) {
    String text = failure.getClass().getName().replaceAll("[\\p{Cc}\\p{Cs}]", " ");
    StringBuilder detail = new StringBuilder();
    int bytes = 0;
    for (int point : text.codePoints().toArray()) {
      bytes += point < 0x80 ? 1 : 4;
      if (bytes <= LONGEST_DETAIL) {
        detail.appendCodePoint(point);
      }
    }
    return detail.toString();
  }

  @Override
  boolean isGuarded() {
    return true;
  }

  @Override
  Request nextTurn() {
    return Request.forGrant("/v1/cron/start",
        members.with("late_ms", session.daemons.now() - firedAt), TRY_MS);
  }

  @Override
  boolean isUndecided(Reply reply) {
    // A recovery wait is no outage, and does not use up the time for one.
    long now = session.daemons.now();
    deadline = Math.min(deadline + Math.max(now - reply.sentAt, Tour.FIRST_PAUSE_MS), limit);
    return reply.is(Status.TIMEOUT) && now < limit;
  }

  @Override
  BatonException explain(BatonException failure, Tour tour) {
    if (tour.unsure() && tour.lastFault() != null) {
      return new UnknownOutcomeException(
          "the job did not run, but a start may be recorded: " + failure.getMessage(), "");
    }
    return failure;
  }
}
