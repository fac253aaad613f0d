package baton;

/** A client's sense of time. */
interface Clock {
  /** Milliseconds since an arbitrary start. */
  long now();

  /** How long to wait for the answer to a try. */
  default long timeoutMs(Request request) {
    return request.timeoutMs;
  }
}
