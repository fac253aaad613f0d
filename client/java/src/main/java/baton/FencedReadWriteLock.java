package baton;

import java.util.concurrent.locks.ReadWriteLock;

/**
 * The shared and the exclusive {@link FencedLock} of one name. A writer may also take the read
 * lock, and then excludes others until it has left both. A reader that asks for the write lock gets
 * an {@link IllegalMonitorStateException}, since it would wait for itself.
 */
public final class FencedReadWriteLock implements ReadWriteLock {
  private final FencedLock read;
  private final FencedLock write;

  FencedReadWriteLock(FencedLock read, FencedLock write) {
    this.read = read;
    this.write = write;
  }

  @Override
  public FencedLock readLock() {
    return read;
  }

  @Override
  public FencedLock writeLock() {
    return write;
  }
}
