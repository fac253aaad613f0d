package baton;

import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicInteger;
import javax.net.ssl.SSLContext;

/** The way to a cluster, which all of a client's calls share. */
final class Daemons {
  /** Without a bound, after a failover each renewal would start a TLS handshake of its own. */
  private static final int MOST_RENEWALS = 8;

  final List<String> urls;
  /** The index of the daemon that is tried first. */
  final AtomicInteger current = new AtomicInteger();
  private final Map<Long, Semaphore> renewalTurns = new ConcurrentHashMap<>();
  /** One for each URL. */
  final List<Pool> pools;

  private final String token;
  private final Clock clock;

  Daemons(Settings settings, Clock clock) {
    this.clock = clock;
    urls = settings.checkedUrls();
    token = settings.checkedToken();
    SSLContext trust = settings.trust();
    pools = urls.stream().map(url -> new Pool(() -> newHttpClient(trust), clock)).toList();
  }

  private static HttpClient newHttpClient(SSLContext trust) {
    // With HTTP/2, one stuck connection would hold up every request.
    return HttpClient.newBuilder()
        .version(HttpClient.Version.HTTP_1_1)
        .followRedirects(HttpClient.Redirect.NEVER)
        .proxy(HttpClient.Builder.NO_PROXY)
        .executor(Threads.WORKERS)
        .sslContext(trust)
        .build();
  }

  /** Whether both are sure to reach one cluster, with the same rights. */
  boolean isLike(Daemons other) {
    return token.equals(other.token) && Set.copyOf(urls).equals(Set.copyOf(other.urls));
  }

  long now() {
    return clock.now();
  }

  Reply send(HttpClient http, Exchange exchange, int index, Request request)
      throws Fault, InterruptedException {
    String query = request.post ? "" : "?" + request.members.query();
    HttpRequest.Builder builder =
        HttpRequest.newBuilder(URI.create(urls.get(index) + request.path + query))
            .header("User-Agent", "baton-java/" + BatonClient.VERSION);
    if (!token.isEmpty()) {
      builder.header("Authorization", "Bearer " + token);
    }
    return exchange.run(http, builder, clock.timeoutMs(request));
  }

  /** Those of tries about as short as this, so that none waits behind what outlasts its lease. */
  Semaphore renewalTurns(long timeoutMs) {
    return renewalTurns.computeIfAbsent(Long.highestOneBit(timeoutMs),
        kind -> new Semaphore(MOST_RENEWALS, true));
  }
}
