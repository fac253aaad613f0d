package baton;

import java.util.List;

/** One try of a route. */
final class Request {
  /** For an answer, beyond the wait that was asked for. */
  static final long ALLOWANCE_MS = 1500;
  /** For an outage, where the caller states no wait. */
  static final long PATIENCE_MS = 5000;
  /** For tidying up, which a TTL would also do. */
  static final long SHORT_PATIENCE_MS = 1000;

  final boolean post;
  final String path;
  final Members members;
  final long timeoutMs;
  /** How long the daemon is asked to wait for a lock or a change. */
  final long waitMs;
  /** What a reply of 200 must have, to count as a daemon's. */
  final List<String> promised;

  private Request(boolean post, String path, Members members, long timeoutMs, long waitMs,
      List<String> promised) {
    this.post = post;
    this.path = path;
    this.members = members;
    this.timeoutMs = timeoutMs;
    this.waitMs = waitMs;
    this.promised = promised;
  }

  static Request get(String path, Members members, long timeoutMs, String... promised) {
    return new Request(false, path, members, timeoutMs, 0, List.of(promised));
  }

  static Request post(String path, Members members, long timeoutMs, String... promised) {
    return new Request(true, path, members, timeoutMs, 0, List.of(promised));
  }

  static Request forGrant(String path, Members members, long timeoutMs) {
    return post(path, members, timeoutMs, "lease", "token", "valid_ms", "ttl_ms");
  }

  /** The same, but it asks the daemon to wait for a lock or a change, and has that much longer. */
  Request waiting(long ms) {
    return new Request(post, path, members.with("wait_ms", ms), timeoutMs + ms, ms, promised);
  }
}
