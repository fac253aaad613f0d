package baton;

/** The work that {@link BatonClient#cron} guards. */
@FunctionalInterface
public interface CronJob<E extends Exception> {
  /** Does the work. Only the guard ends the lease: closing it here does nothing. */
  void run(Lease lease) throws E;
}
