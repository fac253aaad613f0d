package baton;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNotEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import baton.FakeDaemon.Call;
import baton.FakeDaemon.Task;
import java.io.IOException;
import java.math.BigDecimal;
import java.time.Duration;
import java.util.HashSet;
import java.util.Set;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

final class LedgerTest {
  private final FakeDaemon fake = new FakeDaemon();
  private final Job job = Job.deduct("a", new BigDecimal("1E+3")).timeout(Duration.ofHours(1));

  private interface Doubt {
    void cause(Call call) throws IOException;
  }

  LedgerTest() throws IOException {}

  @AfterEach
  void stop() {
    fake.close();
  }

  private Task<Receipt> start() {
    return new Task<>(() -> fake.client.ledger().run(job));
  }

  private BatonException after(Doubt doubt, String lastWord) throws Exception {
    Task<Receipt> task = start();
    doubt.cause(fake.expect("/v1/jobs"));
    Json last = fake.expect("/v1/jobs").say(409, lastWord).members;
    assertTrue(last.flag("again"));
    assertEquals(job.key() + " 1000", last.text("key") + " " + last.text("amount"));
    return task.failure(BatonException.class);
  }

  @Test
  void onlyTheLedgerEndsADoubt() throws Exception {
    for (Doubt doubt : new Doubt[] {Call::hangUp, call -> call.say(504, "unknown"),
        call -> call.reply(503, "<html>"), call -> call.say(307, "moved"),
        call -> call.say(200, "ok")}) {
      assertEquals(Status.INSUFFICIENT_FUNDS, after(doubt, "insufficient_funds").status());
      assertEquals(job.key(), ((UnknownOutcomeException) after(doubt, "timeout")).key());
    }
  }

  @Test
  void aJobInterruptedInFlightIsUnknown() throws Exception {
    Task<Boolean> task = new Task<>(() -> {
      assertThrows(UnknownOutcomeException.class, () -> fake.client.ledger().run(job));
      assertThrows(InterruptedException.class, () -> fake.client.ledger().run(job));
      return true;
    });
    fake.expect("/v1/jobs");
    task.thread.interrupt();
    assertTrue(task.get());
  }

  @Test
  void aConnectionIsKeptUntilItsDaemonFails() throws Exception {
    Set<Integer> peers = new HashSet<>();
    for (int i = 0; i < 20; i++) {
      Task<Receipt> applied = start();
      peers.add(fake.expect("/v1/jobs").say(200, "applied").peer);
      applied.get();
    }
    assertTrue(peers.size() < 10, peers::toString);
    Task<Receipt> task = start();
    int first = fake.expect("/v1/jobs").say(503, "unavailable").peer;
    assertNotEquals(first, fake.expect("/v1/jobs").say(409, "timeout").peer);
    assertEquals(Status.TIMEOUT, task.failure(BatonException.class).status());
  }
}
