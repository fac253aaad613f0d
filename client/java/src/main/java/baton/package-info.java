/**
 * The client of baton's HTTP API. Start at {@link baton.BatonClient}.
 *
 * <p>No method takes or returns null, unless it says so. Every failure is a {@link
 * baton.BatonException}, but for an interruption and what {@link java.util.concurrent.locks.Lock}
 * prescribes.
 */
package baton;
