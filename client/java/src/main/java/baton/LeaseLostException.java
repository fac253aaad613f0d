package baton;

/** The lease ended before it was released, so someone else may have held the lock meanwhile. */
public final class LeaseLostException extends BatonException {
  private static final long serialVersionUID = 1L;

  LeaseLostException(String message) {
    super(Status.LOST, message);
  }
}
