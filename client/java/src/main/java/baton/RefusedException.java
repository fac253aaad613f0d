package baton;

import java.util.OptionalInt;

/** The ledger's final no. {@link #status} says why. */
public final class RefusedException extends BatonException {
  private static final long serialVersionUID = 1L;

  private final int leg;

  RefusedException(Status status, String message, int leg) {
    super(status, message);
    this.leg = leg;
  }

  /** The leg, from 1, that stopped a multi or a refund. */
  public OptionalInt leg() {
    return leg > 0 ? OptionalInt.of(leg) : OptionalInt.empty();
  }
}
