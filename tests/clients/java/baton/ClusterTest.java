package baton;

import static baton.FakeDaemon.waitUntil;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import baton.FakeDaemon.Task;
import java.math.BigDecimal;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** Against the daemon that test_java.py starts. */
final class ClusterTest {
  private final BatonClient client = BatonClient.create();

  @AfterEach
  void stop() {
    client.close();
  }

  private static boolean anotherThreadGets(FencedLock lock) throws Exception {
    return new Task<>(() -> {
      boolean got = lock.tryLock();
      if (got) {
        lock.unlock();
      }
      return got;
    }).get();
  }

  @Test
  void aLockIsReentrantAndBelongsToItsThread() throws Exception {
    FencedLock lock = client.getLock("again");
    lock.lock();
    long token = lock.token();
    assertTrue(client.getLock("again").tryLock(1, TimeUnit.SECONDS));
    assertEquals(List.of(2, token), List.of(lock.getHoldCount(), lock.token()));
    new Task<>(() -> assertThrows(IllegalMonitorStateException.class, lock::unlock)).get();
    assertFalse(new Task<>(() -> lock.tryLock(50, TimeUnit.MILLISECONDS)).get());
    lock.unlock();
    assertFalse(anotherThreadGets(lock));
    lock.unlock();
    assertTrue(anotherThreadGets(lock));
    assertThrows(IllegalMonitorStateException.class, lock::unlock);
    assertThrows(IllegalMonitorStateException.class, lock::token);
  }

  @Test
  void onlyTheInterruptibleWaitsEndAtAnInterrupt() throws Exception {
    FencedLock lock = client.getLock("interrupts");
    lock.lock();
    Task<Boolean> stubborn = new Task<>(() -> {
      lock.lock();
      lock.unlock();
      return Thread.interrupted();
    });
    Task<Boolean> polite = new Task<>(() -> {
      lock.lockInterruptibly();
      return true;
    });
    waitUntil(() -> polite.thread.getState() == Thread.State.TIMED_WAITING);
    stubborn.thread.interrupt();
    polite.thread.interrupt();
    polite.failure(InterruptedException.class);
    lock.unlock();
    assertTrue(stubborn.get());
  }

  @Test
  void readersShareAndAWriterMayReadButNotTheReverse() throws Exception {
    FencedReadWriteLock lock = client.getReadWriteLock("book");
    lock.readLock().lock();
    assertTrue(anotherThreadGets(lock.readLock()));
    assertFalse(anotherThreadGets(lock.writeLock()));
    assertThrows(IllegalMonitorStateException.class, lock.writeLock()::lock);
    assertThrows(IllegalMonitorStateException.class, lock.writeLock()::unlock);
    lock.readLock().unlock();

    lock.writeLock().lock();
    lock.readLock().lock();
    lock.writeLock().unlock();
    assertFalse(anotherThreadGets(lock.writeLock()));
    lock.readLock().unlock();
    assertTrue(anotherThreadGets(lock.writeLock()));
  }

  @Test
  void aWatchShowsEachHolder() throws Exception {
    Watch<Change> watch = client.watch("a b+c");
    assertEquals(List.of(), watch.take().holders());
    assertEquals(Optional.empty(), watch.poll(Duration.ofMillis(20)));
    Lease lease = client.lock("a b+c", LockOptions.semaphore(3).value("v"));
    lease.close();
    Change change = watch.take();
    Holder holder = change.holders().get(0);
    assertEquals(new Holder("semaphore", lease.token(), 3, holder.host(),
        ProcessHandle.current().pid(), "", "v", holder.since(), false), holder);
    assertEquals(0, Duration.between(change.time(), Instant.now()).toHours());
    assertEquals(0, watch.take().holderCount());
  }

  @Test
  void listingsGoOnPastAPage() throws Exception {
    Ledger ledger = client.ledger();
    ledger.createAccount("long/gone", BigDecimal.ZERO, 0);
    ledger.removeAccount("long/gone");
    List<Account> accounts = new ArrayList<>();
    ledger.forEachAccount("long/", accounts::add);
    BigDecimal total = new BigDecimal("10.08");
    assertEquals(List.of(new Account("long/a", total, new BigDecimal("0.00"), 2)), accounts);
    List<Entry> entries = new ArrayList<>();
    ledger.forEachEntry("long/a", entries::add);
    assertEquals(1009, entries.size());
    assertEquals(total, entries.get(1008).balance());
  }

  @Test
  void anUntrustedDaemonEndsEvenAnEndlessWait() {
    try (BatonClient wary =
        BatonClient.builder().tlsCa(Path.of(System.getenv("OTHER_CA"))).build()) {
      BatonException refusal = new Task<>(() -> wary.lock("a")).failure(BatonException.class);
      assertEquals(Status.UNAVAILABLE, refusal.status());
      assertTrue(refusal.getMessage().contains("certif"), refusal::toString);
    }
  }
}
