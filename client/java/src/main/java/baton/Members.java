package baton;

import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import java.math.BigDecimal;
import java.net.URLEncoder;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The members of a request. Immutable. */
final class Members {
  static final Members NONE = new Members(new JsonObject());

  private static final int MOST_DIGITS = 100;

  private final JsonObject json;

  private Members(JsonObject json) {
    this.json = json;
  }

  Members with(String name, String text) {
    JsonObject copy = json.deepCopy();
    copy.addProperty(name, checked(name, text));
    return new Members(copy);
  }

  Members with(String name, long number) {
    JsonObject copy = json.deepCopy();
    copy.addProperty(name, number);
    return new Members(copy);
  }

  Members with(String name, boolean flag) {
    JsonObject copy = json.deepCopy();
    copy.addProperty(name, flag);
    return new Members(copy);
  }

  Members with(String name, List<String> texts) {
    JsonArray list = new JsonArray();
    texts.forEach(text -> list.add(checked(name, text)));
    JsonObject copy = json.deepCopy();
    copy.add(name, list);
    return new Members(copy);
  }

  Members with(String name, BigDecimal amount) {
    // Written out, 1E+999999999 would fill the heap.
    if (Math.abs((long) Objects.requireNonNull(amount, name).scale()) > MOST_DIGITS) {
      throw new RefusedException(Status.INVALID_AMOUNT, amount + " has too many digits", 0);
    }
    return with(name, amount.toPlainString());
  }

  Members with(String name, Duration duration, long leastMs) {
    long ms = SteadyClock.millis(duration);
    if (duration.isNegative() || ms < leastMs) {
      throw BatonException.invalid(name + " cannot be " + duration);
    }
    return with(name, ms);
  }

  Members withObjects(String name, List<Members> objects) {
    JsonArray list = new JsonArray();
    objects.forEach(each -> list.add(each.json));
    JsonObject copy = json.deepCopy();
    copy.add(name, list);
    return new Members(copy);
  }

  Members only(String... names) {
    JsonObject copy = json.deepCopy();
    copy.keySet().retainAll(List.of(names));
    return new Members(copy);
  }

  String describe(String... names) {
    return Stream.of(names).map(name -> String.valueOf(json.get(name)))
        .collect(Collectors.joining(" "));
  }

  boolean has(String name) {
    return json.has(name);
  }

  String text(String name) {
    return json.get(name).getAsString();
  }

  long number(String name, long absent) {
    return json.has(name) ? json.get(name).getAsLong() : absent;
  }

  byte[] body() {
    return json.toString().getBytes(StandardCharsets.UTF_8);
  }

  String query() {
    // Whether "+" means a space depends on who reads it.
    return json.keySet().stream()
        .map(name -> name + "=" + URLEncoder.encode(text(name), StandardCharsets.UTF_8))
        .collect(Collectors.joining("&")).replace("+", "%20");
  }

  /** Encoding would turn half a surrogate pair into "?", and so two names or keys into one. */
  private static String checked(String name, String text) {
    if (!StandardCharsets.UTF_8.newEncoder().canEncode(Objects.requireNonNull(text, name))) {
      throw BatonException.invalid(name + " is not valid Unicode: it has an unpaired surrogate");
    }
    return text;
  }
}
