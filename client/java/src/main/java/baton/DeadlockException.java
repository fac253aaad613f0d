package baton;

/**
 * The wait was ended to break a cycle of waits, which the message spells out. Give up what you hold
 * before you try again.
 */
public final class DeadlockException extends BatonException {
  private static final long serialVersionUID = 1L;

  DeadlockException(String message) {
    super(Status.DEADLOCK, message);
  }
}
