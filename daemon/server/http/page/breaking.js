// Breaks a lock, after a confirmation that names whom it will hit.
import { post } from './api.js';
import { byId, h, patch } from './dom.js';
import { isBreakable, who } from './locks.js';
import { count, duration, text } from './parts.js';

const NAMED_HOLDERS = 5;

function confirm(name, holders) {
  const dialog = byId('confirmation');
  patch(byId('question'), 'Break ', text(name), '?');
  patch(byId('consequence'),
    h('p', null, `This tells ${count(holders.length, 'holder')} to stop:`),
    h('ul', null, holders.slice(0, NAMED_HOLDERS).map(holder => h('li', null, who(holder))),
      holders.length > NAMED_HOLDERS && h('li', null, `and ${holders.length - NAMED_HOLDERS} more`)),
    h('p', null, 'The lock then passes on. A later holder is left alone. The break goes in the daemon’s log.'));
  byId('decline').onclick = () => dialog.close();
  dialog.showModal();
  return new Promise(resolve => {
    byId('accept').onclick = () => {
      resolve(true);
      dialog.close();
    };
    dialog.onclose = () => {
      if (dialog.open) return; // the event comes late, and may be that of an earlier question
      patch(byId('question'));
      patch(byId('consequence'));
      resolve(false);
    };
  });
}

function describe(after, lastToken) {
  const told = after.holders.filter(holder => holder.broken && BigInt(holder.token) <= lastToken);
  if (told.length > 0) {
    const longestMs = Math.max(...told.map(holder => holder.expires_ms));
    return `Told to stop. The lock passes on when that is done, in ${duration(longestMs)} at the latest.`;
  }
  return after.holder_count > 0 ? 'The lock had passed to a new holder, who is left alone.' : 'The lock is free.';
}

// `shown` is the lock as the viewer sees it. Gives what came of it in words, or '' after a no.
export async function breakLock(shown) {
  const holders = shown.holders.filter(isBreakable);
  if (holders.length === 0 || !await confirm(shown.name, holders)) return '';
  const lastToken = holders.map(holder => BigInt(holder.token)).reduce((a, b) => a > b ? a : b);
  try {
    return describe(await post('locks/break', { name: shown.name, last_token: String(lastToken) }), lastToken);
  } catch (error) {
    if (error.code === 0 || error.code === 504) return `The lock may or may not have been broken: ${error.message}.`;
    return `The lock was not broken: ${error.message}.`;
  }
}
