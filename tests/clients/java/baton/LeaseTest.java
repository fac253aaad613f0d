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
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

final class LeaseTest {
  private final FakeDaemon fake = new FakeDaemon();

  LeaseTest() throws IOException {}

  @AfterEach
  void stop() {
    fake.close();
  }

  @Test
  void theClockCountsASuspendAndNeverGoesBack() {
    AtomicLong coarse = new AtomicLong(5000);
    SteadyClock clock = new SteadyClock(() -> 100, coarse::get);
    coarse.addAndGet(60_000);
    assertEquals(60_100, clock.now());
    coarse.set(0);
    assertEquals(60_100, clock.now());
  }

  @Test
  void afterASuspendTheFirstLookSeesTheLoss() throws Exception {
    Lease lease = fake.lock("handle-s3cret");
    fake.passMinutes(60);
    Exception loss = assertThrows(LeaseLostException.class, lease::ensureHeld);
    assertFalse((loss + " " + lease + fake.client).contains("s3cret"));
  }

  @Test
  void aHungRenewalAndABlockedListenerHoldUpNothing() throws Exception {
    Lease stuck = fake.lock("stuck");
    CompletableFuture<Object> told = new CompletableFuture<>();
    CompletableFuture<Object> unblock = new CompletableFuture<>();
    stuck.onLoss(loss -> unblock.join());
    stuck.onLoss(told::complete);
    fake.passMinutes(50);
    fake.expect("/v1/locks/renew");
    Lease other = fake.lock("other");
    try {
      fake.passMinutes(21);
      told.get(PATIENCE_S, TimeUnit.SECONDS);
      assertEquals("other",
          fake.expect("/v1/locks/renew").grant("other", HOUR_MS).members.text("lease"));
      waitUntil(() -> other.remaining().toMinutes() > 50);
    } finally {
      unblock.complete(null);
    }
  }

  @Test
  void aRenewalAnsweredAfterTheDeadlineRevivesNothing() throws Exception {
    Lease lease = fake.lock("h");
    CompletableFuture<Object> told = new CompletableFuture<>();
    lease.onLoss(told::complete);
    fake.passMinutes(59);
    Call renewal = fake.expect("/v1/locks/renew");
    fake.passMinutes(2);
    try {
      renewal.grant("h", HOUR_MS);
    } catch (IOException hungUp) {
      assertFalse(lease.isHeld());
    }
    told.get(PATIENCE_S, TimeUnit.SECONDS);
  }

  @Test
  void validityCountsFromTheSendAndNeverShrinks() throws Exception {
    Lease lease = fake.lock("first");
    fake.passMinutes(21);
    Call renewal = fake.expect("/v1/locks/renew");
    fake.passMinutes(20);
    renewal.grant("second", HOUR_MS);
    renewal = fake.expect("/v1/locks/renew");
    assertEquals("second", renewal.members.text("lease"));
    fake.passMinutes(20);
    renewal.grant("third", 1000);
    assertEquals("third", fake.expect("/v1/locks/renew").members.text("lease"));
    assertEquals(1, lease.remaining().toMinutes() / 10);
  }

  @Test
  void aLateGrantIsRepeatedBeforeItIsUsed() throws Exception {
    Task<Lease> task = new Task<>(() -> fake.client.tryLock("a").orElseThrow());
    Call first = fake.expect("/v1/locks/acquire");
    fake.passMinutes(50);
    first.grant("h", HOUR_MS);
    assertEquals(first.members.text("id"),
        fake.expect("/v1/locks/acquire").grant("h", HOUR_MS).members.text("id"));
    assertTrue(task.get().isHeld());
  }

  @Test
  void anInterruptedThreadStillReleases() throws Exception {
    Lease lease = fake.lock("h");
    Task<Boolean> task = new Task<>(() -> {
      Thread.currentThread().interrupt();
      lease.release();
      return Thread.interrupted();
    });
    fake.expect("/v1/locks/release").hangUp();
    assertTrue(fake.expect("/v1/locks/release").say(200, "ok").members.flag("again"));
    assertTrue(task.get());
    assertThrows(IllegalStateException.class, lease::ensureHeld);
  }

  @Test
  void closingTheClientEndsWaitsAndLeases() throws Exception {
    Lease lease = fake.lock("h");
    Task<Lease> wait = new Task<>(() -> fake.client.lock("a"));
    fake.expect("/v1/locks/acquire");
    new Thread(fake.client::close).start();
    for (int i = 0; i < 2; i++) {
      fake.expectAny().say(200, "ok");
    }
    assertEquals(Status.CLOSED, wait.failure(BatonException.class).status());
    assertThrows(LeaseLostException.class, lease::close);
  }

  @Test
  void whatACronJobThrowsIsRecordedAndPassedOn() throws Exception {
    Task<Boolean> task = new Task<>(() -> fake.client.cron("a", lease -> {
      throw new StackOverflowError("s3cret");
    }));
    Call first = fake.expect("/v1/cron/start");
    fake.passMinutes(1);
    first.say(409, "timeout");
    Json second = fake.expect("/v1/cron/start").grant("h", HOUR_MS).members;
    assertEquals(first.members.text("id"), second.text("id"));
    assertTrue(second.number("late_ms") >= 60_000);
    Call unheard = fake.expect("/v1/cron/end");
    fake.passMillis(3000);
    unheard.say(504, "unknown");
    Json end = fake.expect("/v1/cron/end").say(200, "ok").members;
    assertTrue(end.number("since_end_ms") >= 3000 && end.number("since_end_ms") < 60_000);
    assertTrue(end.number("exit_status") == 1 && end.flag("again") && !end.flag("lost"));
    assertEquals("java.lang.StackOverflowError", end.text("detail"));
    task.failure(StackOverflowError.class);
  }

  @Test
  void onlyTheGuardEndsACronRun() throws Exception {
    Task<Boolean> task = new Task<>(() -> fake.client.cron("a", lease -> {
      lease.close();
      lease.release();
      lease.ensureHeld();
    }));
    fake.expect("/v1/cron/start").grant("h", HOUR_MS);
    fake.expect("/v1/cron/end").say(200, "ok");
    assertTrue(task.get());
  }

  @Test
  void aLostHoldOutlastsTheLocksNestedInIt() throws Exception {
    FencedLock lock = fake.client.getLock("a");
    Task<Throwable> task = new Task<>(() -> {
      lock.lock();
      fake.passMinutes(60);
      assertFalse(lock.isHeldByCurrentThread());
      assertFalse(lock.tryLock());
      lock.lock();
      assertTrue(lock.isHeldByCurrentThread());
      lock.unlock();
      assertFalse(lock.isHeldByCurrentThread());
      Throwable cause = assertThrows(IllegalMonitorStateException.class, lock::unlock).getCause();
      assertEquals(0, lock.getHoldCount());
      return cause;
    });
    fake.expect("/v1/locks/acquire").grant("h", HOUR_MS);
    fake.expect("/v1/locks/release").say(410, "lost");
    fake.expect("/v1/locks/acquire").say(409, "busy");
    fake.expect("/v1/locks/acquire").grant("h", HOUR_MS);
    fake.expect("/v1/locks/release").say(200, "ok");
    assertTrue(task.get() instanceof LeaseLostException);
  }

  @Test
  void aLostLockSaysSoAndDoesNotSpoilItsThread() throws Exception {
    FencedLock lock = fake.client.getLock("a");
    Task<Integer> task = new Task<>(() -> {
      lock.lock();
      fake.passMinutes(60);
      assertThrows(LeaseLostException.class, lock::lock);
      assertTrue(assertThrows(IllegalMonitorStateException.class, lock::unlock).getCause()
          instanceof LeaseLostException);
      lock.lock();
      fake.passMinutes(60);
      assertFalse(lock.isHeldByCurrentThread());
      lock.lock();
      return lock.getHoldCount();
    });
    for (int i = 0; i < 2; i++) {
      fake.expect("/v1/locks/acquire").grant("h", HOUR_MS);
      fake.expect("/v1/locks/release").say(410, "lost");
    }
    fake.expect("/v1/locks/acquire").grant("h", HOUR_MS);
    assertEquals(1, task.get());
  }
}
