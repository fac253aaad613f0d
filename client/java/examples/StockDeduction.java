import baton.BatonClient;
import baton.FencedLock;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.Collections;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;

/**
 * 100 buyers each try to take one item from a table of your own, and none is oversold.
 *
 * <pre>
 * CREATE TABLE stock (sku VARCHAR(64) PRIMARY KEY, quantity INT, fence BIGINT NOT NULL DEFAULT 0);
 * MYSQL_PWD=... java StockDeduction.java jdbc:mariadb://HOST/DATABASE USER SKU
 * </pre>
 */
public final class StockDeduction {
  private static final int BUYERS = 100;
  private static final int CONNECTIONS = 8;

  enum Outcome { SOLD, SOLD_OUT, FENCED_OFF }

  private final BatonClient client;
  private final BlockingQueue<Connection> pool;
  private final String sku;

  private StockDeduction(BatonClient client, BlockingQueue<Connection> pool, String sku) {
    this.client = client;
    this.pool = pool;
    this.sku = sku;
  }

  private Outcome buy() throws SQLException, InterruptedException {
    FencedLock lock = client.getLock("stock/" + sku);
    lock.lockInterruptibly();
    try {
      Connection db = pool.take();
      try {
        Outcome outcome = deduct(db, lock.token());
        // The commit is inside the lock. If the unlock came first, as it does inside a
        // @Transactional method, the next holder could read the old quantity.
        db.commit();
        return outcome;
      } finally {
        db.rollback();
        pool.add(db);
      }
    } finally {
      unlock(lock);
    }
  }

  /**
   * Checking the token only at the write is not enough: a holder that was paused past its lease
   * could write between the next one's read and write. So the token is committed first.
   */
  private Outcome deduct(Connection db, long token) throws SQLException {
    update(db, "UPDATE stock SET fence = ? WHERE sku = ? AND fence < ?", token, token);
    db.commit();
    int quantity = quantity(db);
    if (quantity == 0) {
      return Outcome.SOLD_OUT;
    }
    String write = "UPDATE stock SET quantity = ? WHERE sku = ? AND fence = ?";
    return update(db, write, quantity - 1, token) ? Outcome.SOLD : Outcome.FENCED_OFF;
  }

  private int quantity(Connection db) throws SQLException {
    try (PreparedStatement read = db.prepareStatement("SELECT quantity FROM stock WHERE sku = ?")) {
      read.setString(1, sku);
      try (ResultSet row = read.executeQuery()) {
        return row.next() ? row.getInt(1) : 0;
      }
    }
  }

  private boolean update(Connection db, String sql, long value, long token) throws SQLException {
    try (PreparedStatement update = db.prepareStatement(sql)) {
      update.setLong(1, value);
      update.setString(2, sku);
      update.setLong(3, token);
      return update.executeUpdate() == 1;
    }
  }

  private static void unlock(FencedLock lock) {
    try {
      lock.unlock();
    } catch (IllegalMonitorStateException lost) {
      // The fence has already decided whether the sale stands.
      System.err.println(lost.getMessage());
    }
  }

  public static void main(String[] arguments) throws Exception {
    if (arguments.length != 3) {
      System.err.println("usage: StockDeduction JDBC_URL USER SKU");
      System.exit(64);
    }
    BlockingQueue<Connection> pool = new ArrayBlockingQueue<>(CONNECTIONS);
    ExecutorService threads = Executors.newFixedThreadPool(BUYERS);
    try (BatonClient client = BatonClient.create()) {
      while (pool.remainingCapacity() > 0) {
        Connection db =
            DriverManager.getConnection(arguments[0], arguments[1], System.getenv("MYSQL_PWD"));
        db.setAutoCommit(false);
        // Above this level, newer MariaDB fails an overtaken write instead of matching no row.
        db.setTransactionIsolation(Connection.TRANSACTION_READ_COMMITTED);
        pool.add(db);
      }
      Callable<Outcome> buyer = new StockDeduction(client, pool, arguments[2])::buy;
      int[] counts = new int[Outcome.values().length];
      for (Future<Outcome> outcome : threads.invokeAll(Collections.nCopies(BUYERS, buyer))) {
        counts[outcome.get().ordinal()]++;
      }
      System.out.printf("%d sold, %d sold out, %d fenced off%n", counts[0], counts[1], counts[2]);
    } finally {
      threads.shutdown();
      for (Connection db : pool) {
        db.close();
      }
    }
  }
}
