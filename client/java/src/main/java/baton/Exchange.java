package baton;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.security.cert.CertificateException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Flow;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * One request, sent at most once.
 *
 * <p>It blocks a thread of the library's own. HttpClient's timeout covers neither name lookup nor
 * the reply's body, and its sendAsync completes on the common pool, which the application may fill.
 */
final class Exchange {
  private static final int LARGEST_REPLY = 64 << 20;
  private static final long OVERDUE_MS = 250;

  private final String url;
  private final Request request;
  private final long sentAt;
  private final CompletableFuture<Reply> reply = new CompletableFuture<>();
  /** Whoever sets this first decides whether the body goes out: HttpClient, or giving up. */
  private final AtomicBoolean bodyTaken = new AtomicBoolean();
  private boolean sent;
  private boolean timedOut;

  Exchange(String url, Request request, long sentAt) {
    this.url = url;
    this.request = request;
    this.sentAt = sentAt;
  }

  Reply run(HttpClient http, HttpRequest.Builder builder, long timeoutMs)
      throws Fault, InterruptedException {
    if (request.post) {
      builder.header("Content-Type", "application/json").POST(new Body());
    }
    HttpRequest out = builder.build();
    Future<?> sending = Threads.WORKERS.submit(() -> send(http, out));
    Throwable cause;
    try {
      Reply answer = reply.get(timeoutMs, TimeUnit.MILLISECONDS);
      if (answer.decides()) {
        return answer;
      }
      throw answer.fault(url);
    } catch (ExecutionException e) {
      cause = e.getCause();
    } catch (TimeoutException e) {
      timedOut = true;
      cause = new TimeoutException("nothing came in " + timeoutMs + " ms");
    } finally {
      sent = bodyTaken.getAndSet(true);
      if (!reply.isDone() || reply.isCompletedExceptionally()) {
        sending.cancel(true); // which closes the connection
      }
    }
    throw new Fault(Status.UNAVAILABLE, "no answer from " + url + ": " + cause, sent,
        isUntrusted(cause));
  }

  /** After run has ended: whether the request may have arrived. */
  boolean wasSent() {
    return sent;
  }

  boolean timedOut() {
    return timedOut;
  }

  /** Whether the daemon has had more time than one that is well would need. */
  boolean isOverdue(long now) {
    return now - sentAt >= request.waitMs + OVERDUE_MS;
  }

  /** Makes run fail at once. */
  void abort() {
    reply.completeExceptionally(new IOException("it was given up"));
  }

  private void send(HttpClient http, HttpRequest out) {
    try {
      http.send(out, head -> HttpResponse.BodySubscribers.fromSubscriber(new Reader(head)));
    } catch (IOException | InterruptedException | RuntimeException e) {
      reply.completeExceptionally(e);
    }
  }

  private static boolean isUntrusted(Throwable cause) {
    return cause != null
        && (cause instanceof CertificateException || isUntrusted(cause.getCause()));
  }

  /** Can be read once, so that HttpClient cannot send a copy that lacks `again`. */
  private final class Body implements HttpRequest.BodyPublisher {
    private final HttpRequest.BodyPublisher bytes =
        HttpRequest.BodyPublishers.ofByteArray(request.members.body());

    @Override
    public long contentLength() {
      return bytes.contentLength();
    }

    @Override
    public void subscribe(Flow.Subscriber<? super ByteBuffer> subscriber) {
      if (bodyTaken.compareAndSet(false, true)) {
        bytes.subscribe(subscriber);
      } else {
        HttpRequest.BodyPublishers.ofInputStream(() -> null).subscribe(subscriber); // an error
        reply.completeExceptionally(new IOException("the connection broke"));
      }
    }
  }

  private final class Reader implements Flow.Subscriber<List<ByteBuffer>> {
    private final ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    private final int code;
    private final long length;
    private Flow.Subscription subscription;

    Reader(HttpResponse.ResponseInfo head) {
      code = head.statusCode();
      length = head.headers().firstValueAsLong("Content-Length").orElse(-1);
    }

    @Override
    public void onSubscribe(Flow.Subscription given) {
      subscription = given;
      given.request(Long.MAX_VALUE);
    }

    @Override
    public void onNext(List<ByteBuffer> buffers) {
      for (ByteBuffer buffer : buffers) {
        byte[] piece = new byte[buffer.remaining()];
        buffer.get(piece);
        bytes.writeBytes(piece);
      }
      if (bytes.size() > LARGEST_REPLY) {
        onError(new IOException("the reply is too long"));
      } else if (bytes.size() == length && code != 200 && !read().decides()) {
        // Behind a balancer, only a new connection can lead to another daemon. Once the body is
        // complete this one is back in the pool, and nothing can close it.
        reply.complete(read());
        subscription.cancel();
      }
    }

    @Override
    public void onError(Throwable error) {
      reply.completeExceptionally(error);
    }

    @Override
    public void onComplete() {
      reply.complete(read());
    }

    private Reply read() {
      return new Reply(request, code, bytes.toString(StandardCharsets.UTF_8), sentAt);
    }
  }
}
