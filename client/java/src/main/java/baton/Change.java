package baton;

import java.time.Instant;
import java.util.List;

/**
 * The state of a lock after its holders changed.
 *
 * @param holders of a crowd, only some; see holderCount
 * @param missed whether changes before this one may be missing
 */
public record Change(Instant time, List<Holder> holders, int holderCount, boolean missed) {

  static Change of(Json json, boolean missed) {
    return new Change(json.time("time"), json.list("holders", Holder::of),
        (int) json.number("holder_count"), missed);
  }
}
