package baton;

/** A job file of {@code baton submit}, and how many of its rows have had which outcome. */
public record Submission(String name, String state, long rows, long applied, long refused,
    long replayed) {

  static Submission of(Json json) {
    return new Submission(json.text("job"), json.text("state"), json.number("rows"),
        json.number("applied"), json.number("refused"), json.number("replayed"));
  }
}
