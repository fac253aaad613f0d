package baton;

import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/** The library's threads. They are daemon threads, and end when they have been idle for a while. */
final class Threads {
  /** Has no bound, so that nothing that blocks can hold up anything else. */
  static final ExecutorService WORKERS =
      Executors.newCachedThreadPool(task -> daemon(task, "baton-worker"));

  /** Its tasks never block, and never run the application's code. */
  static final ScheduledThreadPoolExecutor TIMER =
      new ScheduledThreadPoolExecutor(1, task -> daemon(task, "baton-timer"));

  static {
    TIMER.setRemoveOnCancelPolicy(true);
    TIMER.setKeepAliveTime(1, TimeUnit.MINUTES);
    TIMER.allowCoreThreadTimeOut(true);
  }

  interface Blocking<T> {
    T call() throws InterruptedException;
  }

  private Threads() {}

  private static Thread daemon(Runnable task, String name) {
    Thread thread = new Thread(null, task, name, 0, false);
    thread.setDaemon(true);
    return thread;
  }

  static <T> CompletableFuture<T> start(Blocking<T> work) {
    return CompletableFuture.supplyAsync(() -> {
      try {
        return work.call();
      } catch (InterruptedException e) {
        throw new IllegalStateException("a thread of baton's was interrupted", e);
      }
    }, WORKERS);
  }

  /** Waits whatever interrupts come, and leaves the thread's interrupt status set if one did. */
  static <T> T join(CompletableFuture<T> work) {
    try {
      return work.join();
    } catch (CompletionException e) {
      if (e.getCause() instanceof RuntimeException) {
        throw (RuntimeException) e.getCause().fillInStackTrace();
      }
      throw e;
    }
  }

  static <T> T uninterruptibly(Blocking<T> work) {
    return join(start(work));
  }
}
