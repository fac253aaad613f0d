package baton;

import java.math.BigDecimal;
import java.util.List;
import java.util.Optional;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Function;

/** Accounts, and jobs that change them exactly once. Amounts are never rounded. */
public final class Ledger {
  private static final long SHORTEST_TRY_MS = 1000;
  private static final long LONGEST_TRY_MS = 3_600_000;
  /** The answer to a cancellation comes once no further row can be applied. */
  private static final long CANCEL_PATIENCE_MS = 10_000;

  private final Session session;

  Ledger(Session session) {
    this.session = session;
  }

  /**
   * Applies the job exactly once for its key, however often and wherever it is run.
   *
   * @throws UnknownOutcomeException if it may have been applied: run it again until it returns or
   *     the ledger refuses it. If an interrupt was the cause, the interrupt status is set.
   * @throws BatonException with any other status, if this call changed no balance
   * @throws InterruptedException only if this call changed no balance
   */
  public Receipt run(Job job) throws InterruptedException {
    Json reply = change(job.members, job.waitMs, job.key(), (members, left) -> {
      // A daemon that is tried late still needs time, and 0 would mean not to wait for a lock.
      long waitMs = Math.min(Math.max(left, Math.min(job.waitMs, SHORTEST_TRY_MS)), LONGEST_TRY_MS);
      return Request.post("/v1/jobs", members.with("wait_ms", waitMs),
          waitMs + Request.ALLOWANCE_MS);
    });
    return Receipt.of(job.key(), reply);
  }

  public Receipt deduct(String account, BigDecimal amount, String key) throws InterruptedException {
    return run(Job.deduct(account, amount).key(key));
  }

  public Receipt credit(String account, BigDecimal amount, String key) throws InterruptedException {
    return run(Job.credit(account, amount).key(key));
  }

  public Receipt transfer(String from, String to, BigDecimal amount, String key)
      throws InterruptedException {
    return run(Job.transfer(from, to, amount).key(key));
  }

  public Receipt hold(String account, BigDecimal amount, String key) throws InterruptedException {
    return run(Job.hold(account, amount).key(key));
  }

  public Receipt capture(String holdKey, BigDecimal amount) throws InterruptedException {
    return run(Job.capture(holdKey, amount));
  }

  public Receipt voidHold(String holdKey) throws InterruptedException {
    return run(Job.voidHold(holdKey));
  }

  /** Applies up to 64 legs, all or none. A {@link RefusedException} has the leg that stopped it. */
  public Receipt multi(List<Leg> legs, String key) throws InterruptedException {
    return run(Job.multi(legs).key(key));
  }

  /** Gives back all that is left of a job, which may be a multi. */
  public Receipt refund(String originalKey, String key) throws InterruptedException {
    return run(Job.refund(originalKey).key(key));
  }

  public Receipt refund(String originalKey, BigDecimal amount, String key)
      throws InterruptedException {
    return run(Job.refund(originalKey, amount).key(key));
  }

  /** The key's recorded outcome, which may be a refusal, if it has one yet. Changes nothing. */
  public Optional<JobRecord> lookup(String key) throws InterruptedException {
    Reply reply = session.look("/v1/jobs", Members.NONE.with("key", key), "job");
    // Without the key, it is the route that was not found.
    if (reply.is(Status.NOT_FOUND) && reply.json.text("key").equals(key)) {
      return Optional.empty();
    }
    return Optional.of(JobRecord.of(reply.orThrow().object("job")));
  }

  /** The progress of a job file of {@code baton submit}. */
  public Submission submission(String name) throws InterruptedException {
    return Submission.of(session.get("/v1/submissions", Members.NONE.with("name", name), "state"));
  }

  /** Stops a detached job file, and returns once no further row can be applied. */
  public Submission cancelSubmission(String name) throws InterruptedException {
    return Submission.of(change(Members.NONE.with("name", name), CANCEL_PATIENCE_MS, "",
        (members, left) -> Request.post("/v1/submissions/cancel", members,
            CANCEL_PATIENCE_MS + Request.ALLOWANCE_MS, "state")));
  }

  /** Opens an account with that many decimal places, which cannot be changed later. */
  public Account createAccount(String id, BigDecimal balance, int scale)
      throws InterruptedException {
    return Account.of(changeAccount("/v1/accounts",
        Members.NONE.with("account", id).with("balance", balance).with("scale", scale)));
  }

  /** Removes an account that has had no job, not even a refused one. */
  public void removeAccount(String id) throws InterruptedException {
    changeAccount("/v1/accounts/remove", Members.NONE.with("account", id));
  }

  public Account account(String id) throws InterruptedException {
    return Account.of(session.get("/v1/accounts", Members.NONE.with("account", id), "balance"));
  }

  /** Visits the accounts whose ids start with the prefix, in byte order, a page at a time. */
  public void forEachAccount(String prefix, Consumer<? super Account> visitor)
      throws InterruptedException {
    pages("/v1/accounts", Members.NONE.with("prefix", prefix), "accounts", Account::of,
        Account::id, visitor);
  }

  /** Visits an account's journal, oldest first, a page at a time. */
  public void forEachEntry(String id, Consumer<? super Entry> visitor) throws InterruptedException {
    forEachEntry(id, Interval.always(), visitor);
  }

  public void forEachEntry(String id, Interval when, Consumer<? super Entry> visitor)
      throws InterruptedException {
    pages("/v1/accounts/history", when.members.with("account", id), "entries", Entry::of,
        entry -> Long.toString(entry.seq()), visitor);
  }

  /** Visits an account's open holds, in the order of their keys, a page at a time. */
  public void forEachHold(String id, Consumer<? super OpenHold> visitor)
      throws InterruptedException {
    pages("/v1/accounts/holds", Members.NONE.with("account", id), "holds", OpenHold::of,
        OpenHold::key, visitor);
  }

  private <T> void pages(String path, Members first, String member, Function<Json, T> read,
      Function<T, String> cursor, Consumer<? super T> visitor) throws InterruptedException {
    for (Members query = first; ; ) {
      Json page = session.get(path, query, member);
      List<T> items = page.list(member, read);
      items.forEach(visitor);
      if (!page.flag("more") || items.isEmpty() && !page.has("next")) {
        return;
      }
      // A page of a search by date may be empty, and then only "next" says where it ended.
      query = page.has("next") ? first.with("after", page.number("next"))
          : first.with("after", cursor.apply(items.get(items.size() - 1)));
    }
  }

  private Json changeAccount(String path, Members account) throws InterruptedException {
    return change(account, Request.PATIENCE_MS, "",
        (members, left) -> Request.post(path, members, Request.PATIENCE_MS + Request.ALLOWANCE_MS));
  }

  /**
   * Once a copy may have arrived, only the ledger's own verdict ends the doubt: any other answer
   * speaks only of its copy.
   */
  private Json change(Members members, long waitMs, String key,
      BiFunction<Members, Long, Request> next) throws InterruptedException {
    return session.call(tour -> {
      try {
        return tour.ask(waitMs, left -> next.apply(members.with("again", tour.unsure()), left))
            .orThrow();
      } catch (BatonException e) {
        if (!tour.unsure() || e.status().isLedgerRefusal()) {
          throw e;
        }
        throw new UnknownOutcomeException("it may have been done (" + e.getMessage() + ")", key);
      } catch (InterruptedException e) {
        if (!tour.unsure()) {
          throw e;
        }
        Thread.currentThread().interrupt();
        throw new UnknownOutcomeException("it may have been done (interrupted)", key);
      }
    });
  }
}
