package baton;

/** What came back from one try. */
final class Reply {
  final int code;
  final Json json;
  final long sentAt;
  private final String word;
  private final boolean whole;

  Reply(Request request, int code, String body, long sentAt) {
    this.code = code;
    this.json = Json.parse(body);
    this.sentAt = sentAt;
    word = json.text("status");
    boolean isJob = request.post && request.path.equals("/v1/jobs");
    boolean done = word.equals(isJob ? "applied" : "ok");
    whole = ok() ? done && request.promised.stream().allMatch(json::has)
        : code >= 400 && !word.isEmpty() && !done;
  }

  boolean ok() {
    return code == 200;
  }

  /** Whether another daemon would say the same. */
  boolean decides() {
    return whole && code != 429 && code < 500;
  }

  /** For a reply that does not decide. */
  Fault fault(String url) {
    if (!whole) {
      return new Fault(Status.UNAVAILABLE,
          url + " answered HTTP " + code + ", but not as a daemon does", true, false);
    }
    boolean nothingDone = code == 429 && is(Status.LIMIT) || code == 503 && is(Status.UNAVAILABLE);
    return new Fault(nothingDone ? Status.of(word) : Status.UNAVAILABLE, url + ": " + error(),
        !nothingDone, false);
  }

  boolean is(Status status) {
    return word.equals(status.toString());
  }

  String error() {
    return json.text("error");
  }

  BatonException refusal() {
    Status status = Status.of(word);
    if (status == Status.LOST) {
      return new LeaseLostException(error());
    }
    if (status == Status.DEADLOCK) {
      return new DeadlockException(error());
    }
    if (status.isLedgerRefusal()) {
      return new RefusedException(status, error(), (int) json.number("leg"));
    }
    return new BatonException(status, status == Status.OTHER ? word + ": " + error() : error());
  }

  Json orThrow() {
    if (!ok()) {
      throw refusal();
    }
    return json;
  }

  /** Of a grant. Counted from the send: Redis may have started the TTL at any moment after it. */
  long validUntil() {
    return sentAt + json.number("valid_ms");
  }

  long ttlMs() {
    return json.number("ttl_ms");
  }
}
