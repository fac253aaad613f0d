package baton;

/** The work that {@link BatonClient#cron} guards. */
@FunctionalInterface
public interface CronJob<E extends Exception> {
  /** Does the work. The guard closes the lease. */
  void run(Lease lease) throws E;
}
