package baton;

import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;

/** The way to a cluster, which all of a client's calls share. */
final class Daemons {
  final List<String> urls;
  /** The index of the daemon that is tried first. */
  final AtomicInteger current = new AtomicInteger();

  private final String token;
  private final HttpClient http;
  private final Clock clock;

  Daemons(Settings settings, Clock clock) {
    this.clock = clock;
    urls = settings.checkedUrls();
    token = settings.checkedToken();
    // With HTTP/2, one stuck connection would hold up every request.
    http = HttpClient.newBuilder()
        .version(HttpClient.Version.HTTP_1_1)
        .followRedirects(HttpClient.Redirect.NEVER)
        .proxy(HttpClient.Builder.NO_PROXY)
        .executor(Threads.WORKERS)
        .sslContext(settings.trust())
        .build();
  }

  long now() {
    return clock.now();
  }

  Reply send(Exchange exchange, int index, Request request) throws Fault, InterruptedException {
    String query = request.post ? "" : "?" + request.members.query();
    HttpRequest.Builder builder =
        HttpRequest.newBuilder(URI.create(urls.get(index) + request.path + query))
            .header("User-Agent", "baton-java/" + BatonClient.VERSION);
    if (!token.isEmpty()) {
      builder.header("Authorization", "Bearer " + token);
    }
    return exchange.run(http, builder, clock.timeoutMs(request));
  }
}
