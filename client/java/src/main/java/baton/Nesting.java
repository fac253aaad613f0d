package baton;

import java.lang.ref.WeakReference;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Objects;

/**
 * Which leases a thread declares that it holds while it waits, so that the daemons can find a
 * deadlock. A false declaration would end a wait that was none, and a missing one only hides one.
 * So a lease stops counting at the first sign that its thread has handed it on.
 */
final class Nesting {
  /** That the API takes. */
  private static final int MOST_HELD = 64;
  /** Of a body's 64 KiB: a handle grows with its lease's names. */
  private static final int MOST_HANDLE_BYTES = 24 << 10;
  /** The newest first. Weak, so that a thread of a pool keeps no closed client alive. */
  private static final ThreadLocal<Deque<WeakReference<Lease>>> TAKEN =
      ThreadLocal.withInitial(ArrayDeque::new);

  /**
   * Who took a lease.
   *
   * @param errand stands for the lock and the calls that led to it; null if the lease cannot be
   *     handed on, as those of a {@link FencedLock} and of a cron job cannot
   */
  record Taker(Thread thread, Integer errand) {
    static Taker forGood() {
      return new Taker(Thread.currentThread(), null);
    }

    static Taker of(String name) {
      int calls = StackWalker.getInstance().walk(frames -> frames
          .mapToInt(each ->
              Objects.hash(each.getClassName(), each.getMethodName(), each.getByteCodeIndex()))
          .reduce(0, (sum, each) -> 31 * sum + each));
      return new Taker(Thread.currentThread(), Objects.hash(name, calls));
    }

    boolean mayHandOn() {
      return errand != null;
    }
  }

  private Nesting() {}

  /** Counts a lease as the calling thread's. */
  static Lease enter(Lease lease) {
    if (lease != null) {
      Deque<WeakReference<Lease>> taken = TAKEN.get();
      taken.removeIf(each -> !isAttached(each.get()));
      taken.addFirst(new WeakReference<>(lease));
      if (taken.size() > MOST_HELD) {
        taken.removeLast();
      }
    }
    return lease;
  }

  /** The calling thread's leases. A handle is a secret, so only those of this cluster. */
  static List<Lease> held(Daemons daemons, Taker next) {
    List<Lease> held = new ArrayList<>();
    for (WeakReference<Lease> each : TAKEN.get()) {
      Lease lease = each.get();
      if (isAttached(lease) && lease.daemons.isLike(daemons)) {
        // Back at the same place for the same lock: a loop, or a pool's task, that hands leases on.
        if (next.mayHandOn() && next.equals(lease.taker)) {
          lease.detach();
        } else {
          held.add(lease);
        }
      }
    }
    return held;
  }

  static boolean isAttached(Lease lease) {
    return lease != null && !lease.isDetached() && lease.handleWhileKept() != null;
  }

  /** Those that fit a request. */
  static List<String> handlesOf(List<Lease> leases) {
    List<String> handles = new ArrayList<>();
    int room = MOST_HANDLE_BYTES;
    for (Lease lease : leases) {
      String handle = lease.handleWhileKept();
      if (handle != null && handle.length() <= room && handles.size() < MOST_HELD) {
        handles.add(handle);
        room -= handle.length();
      }
    }
    return handles;
  }
}
