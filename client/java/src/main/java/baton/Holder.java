package baton;

import java.time.Instant;
import java.util.List;

/**
 * Someone who holds a lock.
 *
 * @param mode "exclusive", "shared" or "semaphore"; or "foreign" for another library's key in
 *     Redis, of which nothing else is known
 * @param broken whether an operator has told it to stop
 */
public record Holder(String mode, long token, int permits, String host, long pid, String label,
    String value, Instant since, boolean broken) {

  static Holder of(Json json) {
    return new Holder(json.text("mode"), json.number("token"), (int) json.number("permits"),
        json.text("host"), json.number("pid"), json.text("label"), json.text("value"),
        json.time("since"), json.flag("broken"));
  }

  static List<Holder> fetch(Session session, String name) throws InterruptedException {
    return session.get("/v1/locks", Members.NONE.with("name", name), "holders")
        .list("holders", Holder::of);
  }
}
