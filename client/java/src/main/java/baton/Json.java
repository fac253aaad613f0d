package baton;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParseException;
import com.google.gson.JsonParser;
import java.math.BigDecimal;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;

/** An object in a reply. A member that is absent or null reads as empty, zero or false. */
final class Json {
  private final JsonObject object;

  private Json(JsonObject object) {
    this.object = object;
  }

  /** Text that is no JSON object gives an empty one. */
  static Json parse(String text) {
    try {
      return new Json(JsonParser.parseString(text).getAsJsonObject());
    } catch (JsonParseException | IllegalStateException notAnObject) {
      return new Json(new JsonObject());
    }
  }

  boolean has(String name) {
    return object.has(name) && !object.get(name).isJsonNull();
  }

  String text(String name) {
    JsonElement value = object.get(name);
    boolean isText = has(name) && value.isJsonPrimitive() && value.getAsJsonPrimitive().isString();
    return isText ? value.getAsString() : "";
  }

  long number(String name) {
    return has(name) ? object.get(name).getAsLong() : 0;
  }

  boolean flag(String name) {
    return has(name) && object.get(name).getAsBoolean();
  }

  BigDecimal amount(String name) {
    return text(name).isEmpty() ? BigDecimal.ZERO : new BigDecimal(text(name));
  }

  Instant time(String name) {
    return has(name) ? Instant.parse(text(name)) : Instant.EPOCH;
  }

  /** For a member whose absence is not the same as zero. */
  <T> Optional<T> optional(String name, Function<String, T> read) {
    return has(name) ? Optional.of(read.apply(name)) : Optional.empty();
  }

  Json object(String name) {
    return new Json(has(name) ? object.getAsJsonObject(name) : new JsonObject());
  }

  <T> List<T> list(String name, Function<Json, T> read) {
    List<T> items = new ArrayList<>();
    if (has(name)) {
      for (JsonElement item : object.getAsJsonArray(name)) {
        items.add(read.apply(new Json(item.getAsJsonObject())));
      }
    }
    return List.copyOf(items);
  }
}
