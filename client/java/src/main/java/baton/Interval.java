package baton;

import java.time.Instant;
import java.time.LocalDate;

/** A part of an account's history. Immutable: each method returns a changed copy. */
public final class Interval {
  final Members members;

  private Interval(Members members) {
    this.members = members;
  }

  public static Interval always() {
    return new Interval(Members.NONE);
  }

  /** Leaves out what came before. */
  public Interval since(Instant start) {
    return new Interval(members.with("since", start.toString()));
  }

  /** Starts with this day, in UTC. */
  public Interval since(LocalDate firstDay) {
    return new Interval(members.with("since", firstDay.toString()));
  }

  /** Leaves out this instant, and what came after. */
  public Interval until(Instant end) {
    return new Interval(members.with("until", end.toString()));
  }

  /** Ends with the whole of this day, in UTC. */
  public Interval until(LocalDate lastDay) {
    return new Interval(members.with("until", lastDay.toString()));
  }
}
