package baton;

import static baton.FakeDaemon.HOUR_MS;
import static baton.FakeDaemon.PATIENCE_S;
import static baton.FakeDaemon.waitUntil;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import baton.FakeDaemon.Call;
import baton.FakeDaemon.Task;
import java.math.BigDecimal;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;

final class FailoverTest {
  private static Task<Receipt> deduct(FakeDaemon fake) {
    return new Task<>(() -> fake.client.ledger().deduct("a", BigDecimal.ONE, "k"));
  }

  /** Leaves some connections idle, and returns their ports. */
  private static Set<Integer> burst(FakeDaemon fake) throws Exception {
    List<Task<Receipt>> tasks = List.of(deduct(fake), deduct(fake), deduct(fake));
    Set<Integer> peers = new HashSet<>();
    for (Call call : List.of(fake.expectAny(), fake.expectAny(), fake.expectAny())) {
      peers.add(call.say(409, "timeout").peer);
    }
    tasks.forEach(task -> task.failure(BatonException.class));
    return peers;
  }

  @Test
  void afterATimeoutNoIdleConnectionIsUsed() throws Exception {
    try (FakeDaemon fake = new FakeDaemon()) {
      Set<Integer> idle = burst(fake);
      fake.timeOutNextTry();
      assertThrows(BatonException.class, () -> fake.client.watch("a").poll(Duration.ZERO));
      deduct(fake);
      Call call = fake.expectAny();
      // The try that timed out may have arrived.
      assertFalse(idle.contains((call.members.has("op") ? call : fake.expectAny()).peer));
    }
  }

  @Test
  void afterAnAbandonedTryOrARefusalNoIdleConnectionIsUsed() throws Exception {
    try (FakeDaemon fake = new FakeDaemon()) {
      Set<Integer> idle = burst(fake);
      Task<Receipt> task = deduct(fake);
      fake.expect("/v1/jobs");
      fake.passMillis(250);
      task.thread.interrupt();
      task.failure(UnknownOutcomeException.class);
      Set<Integer> fresh = burst(fake);
      assertTrue(fresh.stream().noneMatch(idle::contains));

      fake.passMinutes(1);
      deduct(fake);
      fake.expect("/v1/jobs").say(503, "unavailable");
      assertFalse(fresh.contains(fake.expect("/v1/jobs").peer));
    }
  }

  @Test
  void anAbandonedTryCountsOnceItIsOverdue() throws Exception {
    try (FakeDaemon fake = new FakeDaemon("", "/second")) {
      fake.stopClock();
      for (long silence : List.of(249, 250)) {
        Task<Receipt> task = deduct(fake);
        fake.expect("/v1/jobs");
        fake.passMillis(silence);
        task.thread.interrupt();
        task.failure(UnknownOutcomeException.class);
      }
      for (long silence : List.of(1249, 1250)) {
        Task<Lease> task = new Task<>(() -> fake.client.lock("a"));
        fake.expect("/second/v1/locks/acquire");
        fake.passMillis(silence);
        task.thread.interrupt();
        fake.expect((silence < 1250 ? "/second" : "") + "/v1/locks/cancel").say(200, "ok");
        task.failure(InterruptedException.class);
      }
    }
  }

  @Test
  void renewalsTakeTurnsAndGoToThePreferredDaemon() throws Exception {
    try (FakeDaemon fake = new FakeDaemon("", "/second")) {
      CountDownLatch losses = new CountDownLatch(20);
      for (int i = 0; i < 20; i++) {
        fake.lock("h").onLoss(loss -> losses.countDown());
      }
      fake.passMinutes(21);
      List<Call> calls = new ArrayList<>();
      while (calls.size() < 8) {
        calls.add(fake.expect("/v1/locks/renew"));
      }
      calls.get(0).say(503, "unavailable");
      for (int i = 0; i < 10; i++) {
        fake.expect("/second/v1/locks/renew").grant("h", HOUR_MS);
      }
      fake.expect("/second/v1/locks/renew");
      fake.passMinutes(120);
      assertTrue(losses.await(PATIENCE_S, TimeUnit.SECONDS));
    }
  }

  @Test
  void aClosedClientKeepsNoSelectorThread() throws Exception {
    Set<Thread> before = Thread.getAllStackTraces().keySet();
    try (FakeDaemon fake = new FakeDaemon()) {
      burst(fake);
      List<Thread> selectors = Thread.getAllStackTraces().keySet().stream()
          .filter(each -> !before.contains(each) && each.getName().endsWith("SelectorManager"))
          .toList();
      assertEquals(1, selectors.size());
      fake.client.close();
      waitUntil(() -> {
        if (Runtime.version().feature() < 21) {
          System.gc();
        }
        return hasEnded(selectors.get(0));
      });
    }
  }

  private static boolean hasEnded(Thread thread) {
    return Threads.uninterruptibly(() -> {
      thread.join(200); // so that collections do not fill the wait
      return !thread.isAlive();
    });
  }
}
