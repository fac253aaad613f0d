package baton;

import java.io.UncheckedIOException;
import java.net.http.HttpClient;
import java.util.function.Supplier;

/**
 * The connections to one URL. Behind a balancer, only a new connection can lead to another daemon.
 * An HttpClient cannot be told to drop its idle ones, so it is replaced.
 */
final class Pool {
  /** Before Java 21 a replaced HttpClient keeps a thread until a GC, so they must be few. */
  private static final long SHORTEST_LIFE_MS = 1000;

  private final Supplier<HttpClient> factory;
  private final Clock clock;
  private Generation current;
  private boolean closed;

  Pool(Supplier<HttpClient> factory, Clock clock) {
    this.factory = factory;
    this.clock = clock;
  }

  /** Each use of the result must be closed. */
  synchronized Generation borrow() throws Fault {
    Generation generation = current;
    if (generation == null) {
      try {
        generation = new Generation();
      } catch (UncheckedIOException | InternalError e) {
        // Such as for want of file descriptors, which must not end a lease's renewals.
        throw new Fault(Status.UNAVAILABLE, "cannot make an HttpClient: " + e, false, false);
      }
      // A cron job that outlasts its client still records its end.
      current = closed ? null : generation;
    }
    generation.users++;
    return generation;
  }

  synchronized void close() {
    closed = true;
    Generation last = current;
    current = null;
    if (last != null) {
      last.endIfUnused();
    }
  }

  /** One HttpClient. Once replaced it lasts for its tries, which may be at a well daemon. */
  final class Generation implements AutoCloseable {
    final HttpClient http = factory.get();
    private final long madeAt = clock.now();
    private volatile boolean mayHaveIdle;
    private int users;

    void answered() {
      mayHaveIdle = true;
    }

    /** Silence takes time, whereas other failures can come at any rate. */
    void failed(boolean bySilence) {
      synchronized (Pool.this) {
        if (current == this && mayHaveIdle
            && (bySilence || clock.now() - madeAt >= SHORTEST_LIFE_MS)) {
          current = null;
        }
      }
    }

    @Override
    public void close() {
      synchronized (Pool.this) {
        users--;
        endIfUnused();
      }
    }

    private void endIfUnused() {
      if (users == 0 && current != this) {
        try {
          HttpClient.class.getMethod("shutdownNow").invoke(http);
        } catch (ReflectiveOperationException beforeJava21) {
          // It ends when it is collected.
        }
      }
    }
  }
}
