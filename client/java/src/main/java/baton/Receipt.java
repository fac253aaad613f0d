package baton;

import java.math.BigDecimal;

/**
 * The answer to a job that is committed.
 *
 * @param balance of the account, in a transfer the payer, just after the job first ran
 * @param replayed whether the answer is the one that an earlier call got
 */
public record Receipt(String key, BigDecimal balance, boolean replayed) {
}
