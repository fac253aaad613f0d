package baton;

import java.util.List;
import java.util.Optional;

/** An exclusive lock whose holder leads. */
public final class Election {
  private final Session session;
  private final String name;

  Election(Session session, String name) {
    this.session = session;
    this.name = name;
  }

  /** Waits until the caller leads, and shows the value to the others. Close the lease to resign. */
  public Lease campaign(String value) throws InterruptedException {
    return campaign(value, LockOptions.exclusive());
  }

  /** As {@link #campaign(String)}, with the options of an exclusive lock. */
  public Lease campaign(String value, LockOptions options) throws InterruptedException {
    if (options.members.has("mode")) {
      throw BatonException.invalid("an election has one leader: use LockOptions.exclusive()");
    }
    return Nesting.enter(
        new LockClaim(session, name, options.value(value), SteadyClock.FOREVER).obtain());
  }

  /** Who leads now, if anyone does. */
  public Optional<Holder> leader() throws InterruptedException {
    return leaderAmong(Holder.fetch(session, name));
  }

  /** Who leads, and then each change. */
  public Watch<Optional<Holder>> observe() {
    return new Watch<>(session, name, change -> leaderAmong(change.holders()),
        (before, after) -> !before.map(Holder::token).equals(after.map(Holder::token)));
  }

  private static Optional<Holder> leaderAmong(List<Holder> holders) {
    return holders.stream().filter(holder -> holder.mode().equals("exclusive")).findFirst();
  }
}
