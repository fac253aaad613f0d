package baton;

import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.math.BigDecimal;
import java.nio.file.Path;
import java.time.Duration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.Executable;

final class InputTest {
  private static final Path EMPTY = Path.of("/dev/null");

  private static BatonClient.Builder at(String... urls) {
    return BatonClient.builder().urls(urls).token("").tlsCa(Path.of(""));
  }

  private static void refused(String words, Executable call) {
    String message = assertThrows(BatonException.class, call).getMessage();
    assertTrue(message.startsWith("invalid") && message.contains(words), message);
    assertFalse(message.contains("s3cret"), message);
  }

  @Test
  void badSettingsAreRefusedWithoutQuotingSecrets() {
    refused("not an https://", at("http://localhost").tlsCa(EMPTY)::build);
    refused("no PEM certificate", at("https://localhost").tlsCa(EMPTY)::build);
    refused("URL 2", at("http://localhost", "localhost:7422")::build);
    refused("URL 1", at("https://me:s3cret@localhost")::build);
    refused("printable ASCII", at("http://localhost").token("s3cret\nHost: a")::build);
    refused("is empty", at("http://localhost").tokenFile(EMPTY)::build);
    refused("NoSuchFile", at("http://localhost").tokenFile(Path.of("s3cret"))::build);
  }

  @Test
  void badArgumentsAreNeverSent() {
    String half = "order-" + (char) 0xd800;
    refused("key is not valid Unicode", () -> Job.deduct("a", BigDecimal.ONE).key(half));
    refused("also is not valid Unicode", () -> LockOptions.exclusive().also(half));
    refused("max_hold_ms", () -> LockOptions.exclusive().maxHold(Duration.ZERO));
    refused("too many digits", () -> Job.credit("a", new BigDecimal("1E+999999")));
    refused("key of its hold", () -> Job.voidHold("hold").key("other"));
  }
}
