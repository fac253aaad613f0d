package baton;

/** A try that should be repeated at another daemon. */
final class Fault extends Exception {
  private static final long serialVersionUID = 1L;

  final Status status;
  /** The request may have been carried out. */
  final boolean unsure;
  /** The daemon's certificate was refused. */
  final boolean untrusted;

  Fault(Status status, String text, boolean unsure, boolean untrusted) {
    super(text, null, false, false);
    this.status = status;
    this.unsure = unsure;
    this.untrusted = untrusted;
  }
}
