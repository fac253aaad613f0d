package baton;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNotNull;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;

/**
 * Stands for a daemon. The test answers each request by hand, and can move the client's clock, so
 * that nothing depends on how fast the machine is.
 */
final class FakeDaemon implements AutoCloseable, Clock {
  static final long HOUR_MS = 3_600_000;
  static final long PATIENCE_S = 30;

  final BatonClient client;
  private final HttpServer server;
  private final AtomicLong leapMs = new AtomicLong();
  private final BlockingQueue<Call> calls = new LinkedBlockingQueue<>();
  private final AtomicBoolean timeOut = new AtomicBoolean();
  private volatile Clock base = SteadyClock.SYSTEM;
  private volatile boolean over;

  static final class Call {
    final Json members;
    final String body;
    final int peer;
    private final HttpExchange exchange;

    Call(HttpExchange exchange) throws IOException {
      this.exchange = exchange;
      peer = exchange.getRemoteAddress().getPort();
      body = new String(exchange.getRequestBody().readAllBytes(), StandardCharsets.UTF_8);
      members = Json.parse(body);
    }

    Call reply(int code, String text) throws IOException {
      exchange.getResponseHeaders().add("Location", "/elsewhere");
      exchange.sendResponseHeaders(code, text.length());
      exchange.getResponseBody().write(text.getBytes(StandardCharsets.UTF_8));
      exchange.close();
      return this;
    }

    Call say(int code, String status) throws IOException {
      return reply(code, "{\"status\": \"" + status + "\", \"error\": \"so it goes\"}");
    }

    Call grant(String handle, long validMs) throws IOException {
      return reply(200, "{\"status\": \"ok\", \"lease\": \"" + handle + "\", \"token\": \"7\", "
          + "\"valid_ms\": " + validMs + ", \"ttl_ms\": " + HOUR_MS + "}");
    }

    void hangUp() {
      exchange.close();
    }
  }

  /** Work on a thread of its own. */
  static final class Task<T> {
    final Thread thread;
    private final FutureTask<T> result;

    Task(Callable<T> work) {
      result = new FutureTask<>(work);
      thread = new Thread(result);
      thread.setDaemon(true);
      thread.start();
    }

    T get() throws Exception {
      return result.get(PATIENCE_S, TimeUnit.SECONDS);
    }

    <E extends Throwable> E failure(Class<E> type) {
      Throwable cause = assertThrows(ExecutionException.class, this::get).getCause();
      assertTrue(type.isInstance(cause), cause::toString);
      return type.cast(cause);
    }
  }

  FakeDaemon() throws IOException {
    this("");
  }

  /** Stands for several daemons, which differ in how their paths start. */
  FakeDaemon(String... prefixes) throws IOException {
    server = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    server.createContext("/", exchange -> {
      Call call = new Call(exchange);
      if (over) {
        call.say(410, "lost");
      } else {
        calls.add(call);
      }
    });
    server.start();
    Settings settings = new Settings(Map.of("BATON_TOKEN", "token-s3cret"));
    settings.urls = Stream.of(prefixes)
        .map(prefix -> "http://127.0.0.1:" + server.getAddress().getPort() + prefix).toList();
    client = new BatonClient(settings, this);
  }

  @Override
  public long now() {
    return base.now() + leapMs.get();
  }

  @Override
  public long timeoutMs(Request request) {
    if (timeOut.getAndSet(false)) {
      passMillis(request.timeoutMs);
      return 0;
    }
    return 2 * PATIENCE_S * 1000;
  }

  void timeOutNextTry() {
    timeOut.set(true);
  }

  /** Leaves it to the test alone to move the clock. */
  void stopClock() {
    long now = base.now();
    base = () -> now;
  }

  void passMillis(long ms) {
    leapMs.addAndGet(ms);
  }

  void passMinutes(long minutes) {
    passMillis(minutes * 60_000);
  }

  Call expectAny() throws InterruptedException {
    Call call = calls.poll(PATIENCE_S, TimeUnit.SECONDS);
    assertNotNull(call, "no request came");
    return call;
  }

  Call expect(String path) throws InterruptedException {
    Call call = expectAny();
    assertEquals(path, call.exchange.getRequestURI().getPath());
    return call;
  }

  /** A lease that is valid for an hour. */
  Lease lock(String handle) throws Exception {
    Task<Lease> task = new Task<>(() -> client.lock("a"));
    expect("/v1/locks/acquire").grant(handle, HOUR_MS);
    return task.get();
  }

  static void waitUntil(BooleanSupplier condition) throws InterruptedException {
    long limit = System.nanoTime() + TimeUnit.SECONDS.toNanos(PATIENCE_S);
    while (!condition.getAsBoolean()) {
      assertTrue(System.nanoTime() - limit < 0, "it never came true");
      Thread.sleep(1);
    }
  }

  @Override
  public void close() {
    over = true;
    calls.forEach(Call::hangUp);
    client.close();
    server.stop(0);
  }
}
