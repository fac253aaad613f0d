package baton;

import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;

/**
 * Talks to a cluster of daemons, and moves to another when one fails. Make one, and share it
 * between all threads.
 *
 * <pre>{@code
 * try (Lease lease = client.lock("backup", Duration.ofSeconds(5))) {
 *   write(lease.token());
 * }
 * }</pre>
 */
public final class BatonClient implements AutoCloseable {
  public static final String VERSION = "0.2.0";

  private final Session session;
  private final ThreadLocal<Map<String, FencedLock.Hold>> holds =
      ThreadLocal.withInitial(HashMap::new);

  BatonClient(Settings settings, Clock clock) {
    session = new Session(new Daemons(settings, clock));
  }

  /**
   * A client as BATON_API, BATON_TOKEN, BATON_TOKEN_FILE and BATON_TLS_CA describe it. It connects
   * on first use.
   */
  public static BatonClient create() {
    return builder().build();
  }

  /** Starts from the same variables as {@link #create}. */
  public static Builder builder() {
    return new Builder();
  }

  /** Waits in line for an exclusive lock, for ever. */
  public Lease lock(String name) throws InterruptedException {
    return lock(name, LockOptions.exclusive());
  }

  /** Waits in line for a lock, for ever. */
  public Lease lock(String name, LockOptions options) throws InterruptedException {
    return Nesting.enter(new LockClaim(session, name, options, SteadyClock.FOREVER).obtain());
  }

  /** Waits in line for an exclusive lock. */
  public Lease lock(String name, Duration wait) throws InterruptedException {
    return lock(name, wait, LockOptions.exclusive());
  }

  /**
   * Waits in line for a lock. Each call makes a lease of its own, so it is not re-entrant: see
   * {@link #getLock}.
   *
   * @throws BatonException with {@link Status#TIMEOUT} if the wait ran out, or {@link Status#BUSY}
   *     if it was zero
   * @throws DeadlockException if the wait was chosen to end a cycle of threads, in any process,
   *     that each wait for a lock that another holds
   */
  public Lease lock(String name, Duration wait, LockOptions options) throws InterruptedException {
    return Nesting.enter(new LockClaim(session, name, options, SteadyClock.millis(wait)).obtain());
  }

  /** Takes an exclusive lock if it is free. */
  public Optional<Lease> tryLock(String name) throws InterruptedException {
    return tryLock(name, Duration.ZERO, LockOptions.exclusive());
  }

  /** As {@link #lock}, but empty if the lock stayed taken. An outage or a deadlock still throws. */
  public Optional<Lease> tryLock(String name, Duration wait, LockOptions options)
      throws InterruptedException {
    return Optional.ofNullable(Nesting.enter(
        new LockClaim(session, name, options, SteadyClock.millis(wait)).obtainOrNull()));
  }

  /** A re-entrant lock. All that this client gives for one name are the same lock. */
  public FencedLock getLock(String name) {
    return getLock(name, LockOptions.exclusive());
  }

  /** As {@link #getLock(String)}. The options apply when a thread first enters. */
  public FencedLock getLock(String name, LockOptions options) {
    return new FencedLock(session, holds, name, options);
  }

  /** The shared and the exclusive lock of one name. */
  public FencedReadWriteLock getReadWriteLock(String name) {
    return new FencedReadWriteLock(getLock(name, LockOptions.shared()), getLock(name));
  }

  /** Those who hold the lock now. */
  public List<Holder> holders(String name) throws InterruptedException {
    return Holder.fetch(session, name);
  }

  /** The lock's state, and then each change. */
  public Watch<Change> watch(String name) {
    return new Watch<>(session, name, change -> change, (before, after) -> true);
  }

  public Election election(String name) {
    return new Election(session, name);
  }

  /** Guards a scheduled job with the default options. */
  public <E extends Exception> boolean cron(String name, CronJob<E> job)
      throws E, InterruptedException {
    return cron(name, CronOptions.defaults(), job);
  }

  /**
   * Runs the job on this thread, unless another host is running it or ran it too recently. Call it
   * on every host when the scheduler fires. What the job throws is recorded as a failure, and
   * passed on.
   *
   * @return whether this host ran the job
   * @throws LeaseLostException if the lease was lost while the job ran
   * @throws UnknownOutcomeException if the start or the end may not be recorded as it happened
   */
  public <E extends Exception> boolean cron(String name, CronOptions options, CronJob<E> job)
      throws E, InterruptedException {
    return new CronRun(session, name, options).run(Objects.requireNonNull(job, "job"));
  }

  public Ledger ledger() {
    return new Ledger(session);
  }

  /** Ends the client's calls, and releases the leases that it still has, as their loss. */
  @Override
  public void close() {
    session.close();
  }

  @Override
  public String toString() {
    return "baton client of " + String.join(",", session.daemons.urls);
  }

  /** Settings that beat the environment's. */
  public static final class Builder {
    private final Settings settings = new Settings(System.getenv());

    private Builder() {}

    /** The daemons, in the order in which they are tried. */
    public Builder urls(String... urls) {
      settings.urls = List.of(urls);
      return this;
    }

    public Builder token(String token) {
      settings.token = Objects.requireNonNull(token, "token");
      settings.tokenFile = "";
      return this;
    }

    /** A file with the access token, which is read once. */
    public Builder tokenFile(Path file) {
      settings.token = "";
      settings.tokenFile = file.toString();
      return this;
    }

    /** A PEM file of authorities, to trust in place of the system's. */
    public Builder tlsCa(Path file) {
      settings.tlsCa = file.toString();
      return this;
    }

    public BatonClient build() {
      return new BatonClient(settings, SteadyClock.SYSTEM);
    }
  }
}
