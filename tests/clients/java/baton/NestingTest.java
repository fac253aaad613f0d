package baton;

import static baton.FakeDaemon.HOUR_MS;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;

import baton.FakeDaemon.Call;
import baton.FakeDaemon.Task;
import com.google.gson.JsonElement;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.Executable;

/** Which leases a thread declares that it holds. */
final class NestingTest {
  private static final Duration WAIT = Duration.ofHours(1);

  private final FakeDaemon fake = new FakeDaemon();
  private final BatonClient client = fake.client;
  private final Task<Void> daemon = new Task<>(() -> serve(fake));

  NestingTest() throws IOException {}

  @AfterEach
  void stop() {
    client.close();
    daemon.thread.interrupt();
    fake.close();
  }

  /** Grants a lock with its name as the handle. "probe" is a deadlock, told by what it declared. */
  private static Void serve(FakeDaemon fake) throws Exception {
    while (true) {
      Call call = fake.expectAny();
      String name = call.members.text("name");
      if (name.equals("probe")) {
        JsonElement held = JsonParser.parseString(call.body).getAsJsonObject().get("holding");
        call.reply(409, "{\"status\": \"deadlock\", \"error\": \""
            + String.valueOf(held).replace("\"", "") + "\"}");
      } else {
        call.grant(name, HOUR_MS);
      }
    }
  }

  private static String declaredBy(Executable wait) {
    return assertThrows(DeadlockException.class, wait).getMessage().replace("deadlock: ", "");
  }

  private String declared() {
    return declaredBy(() -> client.lock("probe"));
  }

  @Test
  void everyWaitDeclaresTheLeasesOfItsThread() throws Exception {
    FencedLock fenced = client.getLock("fenced");
    fenced.lock();
    try (Lease plain = client.lock("plain")) {
      assertEquals("[plain,fenced]", declared());
      assertEquals("[plain,fenced]", declaredBy(client.getLock("probe")::lock));
      assertEquals("[plain,fenced]",
          declaredBy(() -> client.getLock("probe").tryLock(1, TimeUnit.HOURS)));
      assertEquals("[plain,fenced]", declaredBy(() -> client.election("probe").campaign("me")));
      client.cron("job", lease -> assertEquals("[job,plain,fenced]", declared()));

      assertEquals("null", new Task<>(this::declared).get());
      assertEquals("null", declaredBy(() -> client.tryLock("probe")));
      assertEquals("null",
          declaredBy(() -> client.lock("probe", WAIT, LockOptions.exclusive().holding())));
      assertEquals("[plain]",
          declaredBy(() -> client.lock("probe", LockOptions.shared().holding(plain).label("l"))));
    }
    assertEquals("[fenced]", declared());
    fenced.unlock();
    assertEquals("null", declared());
  }

  @Test
  void aLeaseThatIsHandedOnNoLongerCounts() throws Exception {
    client.lock("detached").detach();
    new Task<>(client.lock("used")::token).get();
    assertEquals("null", declared());

    for (int i = 0; i < 3; i++) {
      client.lock("permit", LockOptions.semaphore(3));
    }
    assertEquals("[permit]", declared());

    FencedLock fenced = client.getLock("fenced");
    fenced.lock();
    new Task<>(fenced.lease()::isHeld).get();
    assertEquals("[fenced,permit]", declared());
  }

  @Test
  void anotherClusterIsShownNoHandle() throws Exception {
    try (FakeDaemon other = new FakeDaemon()) {
      Task<Void> serving = new Task<>(() -> serve(other));
      client.lock("ours");
      assertEquals("null", declaredBy(() -> other.client.lock("probe")));
      serving.thread.interrupt();
    }
  }

  @Test
  void aDeclarationFitsARequest() throws Exception {
    for (int i = 0; i < 70; i++) {
      client.lock("n" + i);
    }
    assertEquals(64, declared().split(",").length);
    for (int i = 0; i < 4; i++) {
      client.lock(i + "w".repeat(20_000));
    }
    assertEquals(20_000, declared().chars().filter(letter -> letter == 'w').count());
  }
}
