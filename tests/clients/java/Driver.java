import baton.BatonClient;
import baton.BatonException;
import baton.CronOptions;
import baton.Holder;
import baton.Lease;
import baton.LockOptions;
import baton.RefusedException;
import baton.UnknownOutcomeException;
import baton.Watch;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BiFunction;

/** The Java driver of ../README.md. Each instance is one command. */
public final class Driver extends Thread {
  private static final BatonClient CLIENT = BatonClient.create();
  private static final Map<String, Driver> COMMANDS = new ConcurrentHashMap<>();

  private final String id;
  private final String verb;
  private final Map<String, String> keys = new HashMap<>();
  private final CompletableFuture<Driver> finish = new CompletableFuture<>();
  private final CompletableFuture<Driver> inside = new CompletableFuture<>();
  private volatile Lease lease;
  /** Who answers: for a cron job that has run, the command that finished it. */
  private Driver speaker = this;

  private Driver(String[] words) {
    id = words[0];
    verb = words[1];
    for (int i = 2; i < words.length; i++) {
      String[] pair = words[i].split("=", 2);
      keys.put(pair[0], pair[1]);
    }
  }

  public static void main(String[] arguments) throws IOException {
    System.out.println("0 ready");
    BufferedReader in =
        new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = in.readLine(); line != null; line = in.readLine()) {
      Driver command = new Driver(line.split(" "));
      COMMANDS.put(command.id, command);
      command.start();
    }
    System.exit(0);
  }

  @Override
  public void run() {
    try {
      dispatch(keys.get("name"));
    } catch (BatonException e) {
      fail(e);
    } catch (InterruptedException e) {
      say("cancelled");
    } catch (IOException theJobsOwn) {
      say("failed");
    }
  }

  private void say(String answer) {
    System.out.println(speaker.id + " " + answer);
  }

  private void fail(BatonException e) {
    System.err.println(id + " " + e);
    boolean unknown = e instanceof UnknownOutcomeException;
    say(e.status() + (unknown ? " key=" + ((UnknownOutcomeException) e).key() : "")
        + " leg=" + (e instanceof RefusedException refusal ? refusal.leg().orElse(0) : 0));
  }

  private Driver other(String key) {
    return COMMANDS.get(keys.get(key));
  }

  private void dispatch(String name) throws InterruptedException, IOException {
    switch (verb) {
      case "lock" -> granted(keys.containsKey("wait_ms")
          ? CLIENT.lock(name, millis(keys.get("wait_ms")), lockOptions())
          : CLIENT.lock(name, lockOptions()));
      case "nest" -> nest(name);
      case "inside" -> other("call").inside.complete(this);
      case "cancel" -> {
        other("call").interrupt();
        say("ok");
      }
      case "check" -> {
        other("lease").lease.ensureHeld();
        say("ok valid_ms=" + other("lease").lease.remaining().toMillis());
      }
      case "await_loss" -> other("lease").lease.onLoss(this::fail);
      case "release" -> {
        other("lease").lease.release();
        say("ok");
      }
      case "campaign" -> granted(CLIENT.election(name).campaign(keys.get("value")));
      case "leader" -> say("ok " + describe(CLIENT.election(name).leader()));
      case "observe" -> observe(CLIENT.election(name).observe());
      case "cron" -> cron(name);
      case "finish" -> other("lease").finish.complete(this);
      default -> say(new LedgerCommand(CLIENT.ledger(), keys).answer(verb));
    }
  }

  private void nest(String name) throws InterruptedException {
    try (Lease outer = CLIENT.lock(name, lockOptions())) {
      granted(outer);
      speaker = inside.join();
      CLIENT.lock(speaker.keys.get("name"), speaker.lockOptions()).close();
      say("ok");
    }
  }

  private void granted(Lease given) {
    lease = given;
    say("ok token=" + given.token());
  }

  private static Duration millis(String text) {
    return Duration.ofMillis(Long.parseLong(text));
  }

  private <T> T given(T options, String key, BiFunction<T, String, T> change) {
    return keys.containsKey(key) ? change.apply(options, keys.get(key)) : options;
  }

  private LockOptions lockOptions() {
    LockOptions all =
        "shared".equals(keys.get("mode")) ? LockOptions.shared() : LockOptions.exclusive();
    all = given(all, "permits", (each, text) -> LockOptions.semaphore(Integer.parseInt(text)));
    all = given(all, "ttl_ms", (each, text) -> each.ttl(millis(text)));
    all = given(all, "max_hold_ms", (each, text) -> each.maxHold(millis(text)));
    all = given(all, "also", (each, text) -> each.also(text.split(",")));
    all = given(all, "holding", (each, text) -> each.holding(other("holding").lease));
    return given(given(all, "label", LockOptions::label), "value", LockOptions::value);
  }

  private static String describe(Optional<Holder> leader) {
    return leader.map(it -> "token=" + it.token() + " value=" + it.value())
        .orElse("token=0 value=");
  }

  private void observe(Watch<Optional<Holder>> leaders) throws InterruptedException {
    while (true) {
      say("change " + describe(leaders.take()));
    }
  }

  private void cron(String name) throws InterruptedException, IOException {
    CronOptions options =
        given(CronOptions.defaults(), "min_gap_ms", (each, text) -> each.minGap(millis(text)));
    boolean ran = CLIENT.cron(name, options, held -> {
      granted(held);
      speaker = finish.join();
      if ("1".equals(speaker.keys.get("fail"))) {
        throw new IOException("the job failed, as it was told to");
      }
    });
    say(ran ? "ok" : "skipped");
  }
}
