package baton;

import java.util.Locale;

/** Why a call failed. Later releases may add values. */
public enum Status {
  /** The lock is taken, and the caller would not wait. */
  BUSY,
  /** The wait ran out; nothing was done. */
  TIMEOUT,
  /** The wait was ended to break a cycle: see {@link DeadlockException}. */
  DEADLOCK,
  /** No daemon or store could serve it; nothing was done. */
  UNAVAILABLE,
  /** It may have been done: see {@link UnknownOutcomeException}. */
  UNKNOWN,
  /** A bad argument or setting. */
  INVALID,
  /** No token, a wrong one, or one without the right. */
  DENIED,
  /** A stated limit was reached; nothing was done. */
  LIMIT,
  /** The lease ended before it was released: see {@link LeaseLostException}. */
  LOST,
  /** It disagrees with what is stored, as about a number of permits. */
  CONFLICT,
  /** No such route, or nothing to show. */
  NOT_FOUND,
  /** The cron job is running elsewhere, or ran too recently. */
  SKIPPED,
  /** The client was closed; nothing was done. */
  CLOSED,
  /** A refusal that this release does not know. The message has the daemon's word. */
  OTHER,

  INSUFFICIENT_FUNDS(true),
  UNKNOWN_ACCOUNT(true),
  /** The key belongs to a different job. */
  KEY_CONFLICT(true),
  ACCOUNT_EXISTS(true),
  ACCOUNT_IN_USE(true),
  /** Zero, negative, too precise or too large. */
  INVALID_AMOUNT(true),
  OVERFLOW(true),
  UNSAFE_STRATEGY(true),
  SCALE_MISMATCH(true),
  UNKNOWN_HOLD(true),
  HOLD_EXPIRED(true),
  HOLD_SETTLED(true),
  EXCEEDS_HOLD(true),
  /** There is nothing to refund under that key. */
  UNKNOWN_JOB(true),
  NOT_REFUNDABLE(true),
  EXCEEDS_ORIGINAL(true);

  private final boolean ledgerRefusal;

  Status() {
    this(false);
  }

  Status(boolean ledgerRefusal) {
    this.ledgerRefusal = ledgerRefusal;
  }

  static Status of(String word) {
    for (Status status : values()) {
      if (status.toString().equals(word)) {
        return status;
      }
    }
    return OTHER;
  }

  /** Whether this is the ledger's own verdict, which also ends the doubt about an earlier try. */
  public boolean isLedgerRefusal() {
    return ledgerRefusal;
  }

  /** The API's word, such as {@code insufficient_funds}. */
  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT);
  }
}
