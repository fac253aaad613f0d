package baton;

import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Optional;
import java.util.Queue;
import java.util.function.BiPredicate;
import java.util.function.Function;

/**
 * A lock's changes, read as from a BlockingQueue by one thread at a time. The first item is the
 * state at the first read. It keeps nothing open between reads, so there is nothing to close.
 */
public final class Watch<T> {
  private static final long TURN_MS = 5000;

  private final Session session;
  private final Function<Change, T> view;
  private final BiPredicate<T, T> differ;
  private final Queue<T> ready = new ArrayDeque<>();
  private Members query;
  private T last;
  private boolean missed;

  Watch(Session session, String name, Function<Change, T> view, BiPredicate<T, T> differ) {
    this.session = session;
    this.view = view;
    this.differ = differ;
    query = Members.NONE.with("name", name);
  }

  /** Waits for the next item, through any outage. */
  public T take() throws InterruptedException {
    return next(SteadyClock.FOREVER).orElseThrow();
  }

  /** Empty if nothing changed in that time. An outage that outlasts it is an exception. */
  public Optional<T> poll(Duration wait) throws InterruptedException {
    return next(SteadyClock.millis(wait));
  }

  private Optional<T> next(long waitMs) throws InterruptedException {
    long deadline = session.daemons.now() + waitMs;
    for (long left = waitMs; ready.isEmpty(); ) {
      long thisWait = left;
      accept(session.call(tour -> tour.ask(thisWait, this::turn).orThrow()));
      left = deadline - session.daemons.now();
      if (left <= 0) {
        break;
      }
    }
    return Optional.ofNullable(ready.poll());
  }

  private Request turn(long left) {
    long waitMs = query.has("after") ? Math.min(left, TURN_MS) : 0;
    return Request.get("/v1/locks/watch", query, Request.ALLOWANCE_MS, "cursor", "changes")
        .waiting(waitMs);
  }

  private void accept(Json reply) {
    query = query.with("after", reply.text("cursor"));
    missed |= reply.flag("missed");
    for (Json change : reply.list("changes", each -> each)) {
      T item = view.apply(Change.of(change, missed));
      missed = false;
      if (last == null || differ.test(last, item)) {
        ready.add(item);
      }
      last = item;
    }
  }
}
