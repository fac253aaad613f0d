import baton.Account;
import baton.Interval;
import baton.Job;
import baton.JobRecord;
import baton.Ledger;
import baton.Leg;
import baton.LegRecord;
import baton.Receipt;
import baton.Submission;
import java.math.BigDecimal;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.StringJoiner;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The driver's verbs for the ledger. */
record LedgerCommand(Ledger ledger, Map<String, String> keys) {

  String answer(String verb) throws InterruptedException {
    String account = keys.get("account");
    StringJoiner list = new StringJoiner(",");
    switch (verb) {
      case "job":
        Receipt receipt = ledger.run(job());
        receipt.legs().forEach(it -> list.add(it.balance().toPlainString()));
        return "ok key=" + receipt.key() + " balance=" + receipt.balance() + " replayed="
            + (receipt.replayed() ? 1 : 0) + " amount=" + shown(receipt.refunded()) + " balances="
            + list;
      case "lookup":
        return ledger.lookup(keys.get("key")).map(LedgerCommand::shown).orElse("not_found");
      case "holds":
        ledger.forEachHold(account, it -> list.add(it.key() + ":" + it.amount() + ":" + it.memo()));
        return "ok holds=" + list;
      case "history":
        ledger.forEachEntry(account, interval(),
            it -> list.add(it.key() + ":" + it.leg() + ":" + it.original() + ":" + it.memo()));
        return "ok entries=" + list;
      case "submission":
        Submission file = keys.containsKey("cancel") ? ledger.cancelSubmission(keys.get("name"))
            : ledger.submission(keys.get("name"));
        return "ok state=" + file.state() + " rows=" + file.rows() + " applied=" + file.applied()
            + " refused=" + file.refused() + " replayed=" + file.replayed();
      case "create":
        ledger.createAccount(account, new BigDecimal(keys.get("balance")),
            Integer.parseInt(keys.get("scale")));
        return "ok";
      case "account":
        Account found = ledger.account(account);
        return "ok balance=" + found.balance() + " held=" + found.held();
      default:
        throw new IllegalArgumentException("no such verb: " + verb);
    }
  }

  private Job job() {
    String account = keys.get("account");
    String key = keys.get("key");
    String original = keys.get("original");
    BigDecimal amount = keys.containsKey("amount") ? new BigDecimal(keys.get("amount")) : null;
    Job job = switch (keys.get("op")) {
      case "deduct" -> Job.deduct(account, amount);
      case "credit" -> Job.credit(account, amount);
      case "transfer" -> Job.transfer(account, keys.get("to"), amount);
      case "hold" -> Job.hold(account, amount);
      case "capture" -> amount == null ? Job.capture(key) : Job.capture(key, amount);
      case "multi" ->
          Job.multi(Stream.of(keys.get("legs").split(",")).map(LedgerCommand::leg).toList());
      case "refund" -> amount == null ? Job.refund(original) : Job.refund(original, amount);
      default -> Job.voidHold(key);
    };
    job = key == null ? job : job.key(key);
    job = keys.containsKey("memo") ? job.memo(keys.get("memo")) : job;
    return keys.containsKey("wait_ms")
        ? job.timeout(Duration.ofMillis(Long.parseLong(keys.get("wait_ms")))) : job;
  }

  private static Leg leg(String text) {
    String[] words = text.split(":");
    BigDecimal amount = new BigDecimal(words[words.length - 1]);
    return switch (words[0]) {
      case "deduct" -> Leg.deduct(words[1], amount);
      case "credit" -> Leg.credit(words[1], amount);
      default -> Leg.transfer(words[1], words[2], amount);
    };
  }

  private Interval interval() {
    Interval when = Interval.always();
    when = keys.containsKey("since") ? when.since(moment("since")) : when;
    return keys.containsKey("until") ? when.until(moment("until")) : when;
  }

  private Instant moment(String key) {
    return Instant.ofEpochMilli(Long.parseLong(keys.get(key)));
  }

  private static String shown(Optional<BigDecimal> amount) {
    return amount.map(BigDecimal::toPlainString).orElse("");
  }

  private static String shown(List<LegRecord> legs) {
    return legs.stream().map(it -> it.op() + ":" + it.account() + ":" + it.to() + ":" + it.amount())
        .collect(Collectors.joining(","));
  }

  private static String shown(JobRecord job) {
    return "ok op=" + job.op() + " outcome=" + job.status() + " amount=" + shown(job.amount())
        + " memo=" + job.memo() + " legs=" + shown(job.legs()) + " leg=" + job.leg() + " original="
        + job.original() + " refunded=" + shown(job.refunded()) + " fully_refunded="
        + (job.fullyRefunded() ? 1 : 0) + " hold=" + job.hold() + " captured="
        + shown(job.captured());
  }
}
