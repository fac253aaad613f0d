package baton;

/** A call failed. {@link #status} says whether anything may have been done. */
public class BatonException extends RuntimeException {
  private static final long serialVersionUID = 1L;

  private final Status status;

  BatonException(Status status, String message) {
    super(status + ": " + message);
    this.status = status;
  }

  static BatonException invalid(String message) {
    return new BatonException(Status.INVALID, message);
  }

  public Status status() {
    return status;
  }
}
