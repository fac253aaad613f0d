package baton;

/** The call may have been carried out. Repeat a job with {@link #key} to find out. */
public final class UnknownOutcomeException extends BatonException {
  private static final long serialVersionUID = 1L;

  private final String key;

  UnknownOutcomeException(String message, String key) {
    super(Status.UNKNOWN,
        key.isEmpty() ? message : message + "; run the job again with the key \"" + key + "\"");
    this.key = key;
  }

  /** The key of a ledger job; empty for any other call. */
  public String key() {
    return key;
  }
}
