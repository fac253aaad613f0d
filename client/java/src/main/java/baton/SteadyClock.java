package baton;

import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.function.LongSupplier;

/**
 * Milliseconds that go on counting through a suspend, which {@link System#nanoTime} does not. The
 * time asleep shows as a gain of a coarser clock: Linux's uptime, or else the wall clock, where
 * mistaking a leap for a suspend can only end a lease early.
 */
final class SteadyClock implements Clock {
  /** A wait that does not end, and that can still be added to a reading. */
  static final long FOREVER = Long.MAX_VALUE / 4;

  static final SteadyClock SYSTEM = new SteadyClock(
      () -> Math.floorDiv(System.nanoTime(), 1_000_000), uptimeOrWallClock());

  private static final long COARSE_STEP_MS = 20;

  private final LongSupplier awake;
  private final LongSupplier coarse;
  private long lead;
  private long asleep;

  SteadyClock(LongSupplier awake, LongSupplier coarse) {
    this.awake = awake;
    this.coarse = coarse;
    lead = coarse.getAsLong() - awake.getAsLong();
  }

  @Override
  public synchronized long now() {
    // In this order, a pause between the two readings cannot look like a suspend.
    long rough = coarse.getAsLong();
    long now = awake.getAsLong();
    long gain = rough - now - lead;
    if (gain > COARSE_STEP_MS) {
      asleep += gain;
      lead += gain;
    }
    return now + asleep;
  }

  /** Rounds up, since to the daemon 0 may mean "the default". Less than zero is zero. */
  static long millis(Duration duration) {
    if (duration.compareTo(Duration.ofMillis(FOREVER)) >= 0) {
      return FOREVER;
    }
    return duration.isNegative() ? 0 : duration.plusNanos(999_999).toMillis();
  }

  private static LongSupplier uptimeOrWallClock() {
    try {
      // It stays open, so a process that has run out of descriptors still has a clock.
      RandomAccessFile file = new RandomAccessFile("/proc/uptime", "r");
      return () -> uptime(file);
    } catch (IOException notLinux) {
      return System::currentTimeMillis;
    }
  }

  private static long uptime(RandomAccessFile file) {
    byte[] bytes = new byte[64];
    try {
      file.seek(0);
      String line = new String(bytes, 0, file.read(bytes), StandardCharsets.US_ASCII);
      return Math.round(Double.parseDouble(line.substring(0, line.indexOf(' '))) * 1000);
    } catch (IOException | IndexOutOfBoundsException | NumberFormatException unreadable) {
      return 0; // no gain: a suspend shows at the next good reading
    }
  }
}
