package baton;

import java.io.IOException;
import java.net.InetAddress;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.UUID;

/** One attempt to get a lease, in as many turns as it takes. */
abstract class Claim {
  private static final String HOST = hostName();

  final Session session;
  private final Nesting.Taker taker;
  Members members;
  /** When to stop trying through an outage. */
  long deadline;
  private boolean granted;
  private boolean queued;

  Claim(Session session, String name, Members options, long waitMs, Nesting.Taker taker) {
    this.taker = taker;
    this.session = session;
    members = options.with("name", name).with("id", UUID.randomUUID().toString())
        .with("host", HOST).with("pid", ProcessHandle.current().pid());
    deadline = session.daemons.now() + waitMs;
  }

  abstract Request nextTurn();

  /** Whether this refusal asks for another turn. */
  abstract boolean isUndecided(Reply reply);

  /** What the caller is told. */
  abstract BatonException explain(BatonException failure, Tour tour);

  /** Whether only the library may end the lease. */
  boolean isGuarded() {
    return false;
  }

  final Lease obtain() throws InterruptedException {
    return session.call(tour -> {
      Lease lease = null;
      try {
        lease = session.lease(members.text("name"), pursue(tour), taker, isGuarded());
        return lease;
      } catch (BatonException e) {
        throw explain(e, tour);
      } finally {
        if (lease == null && (granted || queued || tour.unsure())) {
          session.sendInBackground(Request.post("/v1/locks/cancel",
              members.only("id", "name", "also", "mode", "permits"), Request.ALLOWANCE_MS));
        }
      }
    });
  }

  private Reply pursue(Tour tour) throws InterruptedException {
    while (true) {
      Reply reply = tour.attempt(nextTurn());
      if (reply == null) {
        tour.goOn(deadline);
      } else if (reply.ok()) {
        if (isUsable(reply, tour.now())) {
          return reply;
        }
      } else if (isUndecided(reply)) {
        granted = false;
        queued = true;
        if (reply.json.has("ticket")) {
          members = members.with("ticket", reply.json.text("ticket"));
          tour.hurry();
        }
        tour.pause(reply.sentAt + Tour.FIRST_PAUSE_MS - tour.now());
      } else {
        queued &= !reply.is(Status.TIMEOUT) && !reply.is(Status.BUSY)
            && !reply.is(Status.DEADLOCK);
        throw reply.refusal();
      }
    }
  }

  /** Asking again extends a late grant, but not past its max hold: so only once. */
  private boolean isUsable(Reply grant, long now) {
    long left = grant.validUntil() - now;
    boolean repeated = granted;
    granted = true;
    if (repeated && left <= 0 && now >= deadline) {
      throw new BatonException(Status.UNAVAILABLE,
          "the grant had run out when it arrived: raise the TTL or the max hold");
    }
    return left >= grant.ttlMs() / 3 || repeated && left > 0;
  }

  private static String hostName() {
    try {
      // InetAddress would ask DNS, which may take seconds.
      byte[] name = Files.readAllBytes(Path.of("/proc/sys/kernel/hostname"));
      return new String(name, StandardCharsets.UTF_8).strip();
    } catch (IOException notLinux) {
      try {
        return InetAddress.getLocalHost().getHostName();
      } catch (IOException e) {
        return "";
      }
    }
  }
}
