package baton;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;

/** What a client has under way, and must end when it is closed. */
final class Session {
  private static final long CANCEL_LINGER_MS = 250;

  final Daemons daemons;
  private final Set<Tour> calls = new HashSet<>();
  private final Set<Lease> leases = new HashSet<>();
  private final Set<CompletableFuture<?>> errands = ConcurrentHashMap.newKeySet();
  private boolean closed;

  interface Call<T> {
    T run(Tour tour) throws InterruptedException;
  }

  Session(Daemons daemons) {
    this.daemons = daemons;
  }

  <T> T call(Call<T> call) throws InterruptedException {
    Tour tour = new Tour(daemons);
    synchronized (this) {
      if (closed) {
        throw new BatonException(Status.CLOSED, "the client is closed");
      }
      calls.add(tour);
    }
    try {
      return call.run(tour);
    } finally {
      synchronized (this) {
        calls.remove(tour);
        notifyAll();
      }
    }
  }

  Json get(String path, Members members, String promised) throws InterruptedException {
    return look(path, members, promised).orThrow();
  }

  /** As get, for a caller that reads the refusal too. */
  Reply look(String path, Members members, String promised) throws InterruptedException {
    Request request = Request.get(path, members, Request.PATIENCE_MS, promised);
    return call(tour -> tour.ask(Request.PATIENCE_MS, left -> request));
  }

  /** The caller waits only a moment for the answer, but close waits for it. */
  void sendInBackground(Request request) {
    CompletableFuture<?> errand =
        Threads.start(() -> new Tour(daemons).ask(Request.SHORT_PATIENCE_MS, left -> request))
            .exceptionally(e -> null);
    errands.add(errand);
    errand.thenRun(() -> errands.remove(errand));
    errand.copy().completeOnTimeout(null, CANCEL_LINGER_MS, TimeUnit.MILLISECONDS).join();
  }

  Lease lease(String name, Reply grant, Nesting.Taker taker, boolean guarded) {
    Lease lease = new Lease(daemons, name, grant, taker, guarded, this::forget);
    synchronized (this) {
      leases.add(lease);
    }
    lease.tick();
    return lease;
  }

  private synchronized void forget(Lease lease) {
    leases.remove(lease);
  }

  void close() {
    List<Lease> held = Threads.uninterruptibly(this::endCalls);
    List<CompletableFuture<?>> work = new ArrayList<>(errands);
    for (Lease lease : held) {
      lease.lose("the client was closed");
      work.add(lease.startRelease(true));
    }
    // A lock that cannot be released is free within its TTL.
    work.forEach(each -> each.exceptionally(e -> null).join());
    daemons.pools.forEach(Pool::close);
  }

  private synchronized List<Lease> endCalls() throws InterruptedException {
    closed = true;
    calls.forEach(Tour::stop);
    while (!calls.isEmpty()) {
      wait();
    }
    return List.copyOf(leases);
  }
}
