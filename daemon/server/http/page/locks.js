// The locks under a prefix, and one lock with its queue.
import { get } from './api.js';
import { h } from './dom.js';
import { aside, badge, count, duration, link, note, number, table, text, trouble } from './parts.js';

const SHOWN_LOCKS = 25;
const SHOWN_PARTIES = 100;

const isForeign = party => party.mode === 'foreign';
const modeOf = party => party.mode === 'semaphore' ? `semaphore of ${party.permits}` : party.mode;
export const isBreakable = holder => !isForeign(holder) && !holder.broken;

export function who(party) {
  if (isForeign(party)) return 'another program';
  return [text(party.host), party.pid > 0 && ` pid ${party.pid}`, party.broken && [' ', badge('warn', 'broken')],
    party.label && aside(text(party.label))];
}

function first(parties, total) {
  return parties.length > 0 && [who(parties[0]), total > 1 && aside(`and ${number(total - 1)} more`)];
}

const ageOf = ([party]) => party && !isForeign(party) && duration(party.age_ms);

function group(totals) {
  return h('button', { 'data-key': totals.prefix, 'data-prefix': totals.prefix }, text(totals.prefix),
    h('span', { class: 'quiet' }, ` ${number(totals.held)} held`),
    totals.waiters > 0 && h('span', { class: 'warn' }, `, ${number(totals.waiters)} waiting`));
}

function emptiness({ partial, prefix }) {
  if (partial) return 'No held lock was found.';
  return prefix ? 'No lock with this prefix is held.' : 'No lock is held.';
}

export const locks = {
  rights: ['locks', 'admin', 'read'],
  load: prefix => get('locks/overview', { prefix, limit: SHOWN_LOCKS }),

  summary(found) {
    const held = `${found.partial ? 'at least ' : ''}${number(found.held)} held`;
    const words = found.waiters > 0
      ? `${held}, ${number(found.waiters)} waiting up\u00a0to\u00a0${duration(found.longest_wait_ms)}` : held;
    const tone = found.partial ? 'warn' : found.waiters > 0 ? 'busy' : 'good';
    return [tone, found.prefix ? `${words} under the prefix` : words];
  },

  draw(found) {
    return [
      found.partial && trouble('partial', 'There was no time to look at every lock, or a part of Redis is down, ',
        'so a longer wait may be missing.'),
      found.groups.length > 0 && h('div', { class: 'groups' }, found.groups.map(group)),
      found.locks.length === 0 ? note(emptiness(found))
        : table(found.locks, lock => lock.name, {
          Lock: lock => [link('lock', lock.name),
            lock.holders.length > 0 && lock.holders[0].mode !== 'exclusive' && aside(modeOf(lock.holders[0]))],
          Holder: lock => first(lock.holders, lock.holder_count) || aside('none'),
          '>Held for': lock => ageOf(lock.holders),
          'Next in line': lock => first(lock.waiters, lock.waiter_count),
          '>Longest wait': lock => ageOf(lock.waiters),
        }),
      found.locks.length === SHOWN_LOCKS && found.held > SHOWN_LOCKS
        && note(`These are ${SHOWN_LOCKS} of ${count(found.held, 'lock')}: `,
          'the longest waits, then by name. A prefix narrows them.'),
    ];
  },
};

function drawParties(title, all, total, columns) {
  const shown = all.slice(0, SHOWN_PARTIES).map((party, at) => ({ ...party, place: at + 1 }));
  return [h('h3', null, `${title} (${number(total)})`),
    total > 0 && table(shown, party => party.place, columns),
    total > shown.length && note(`and ${number(total - shown.length)} more`)];
}

export const lock = {
  title: 'Lock',
  rights: locks.rights,
  load: name => get('locks', { name }),

  draw(found, token) {
    const through = party => party.node && text(party.node);
    return [
      found.holder_count === 0 && note('It is free.'),
      drawParties('Holders', found.holders, found.holder_count, {
        Holder: holder => [who(holder), holder.value && aside('value ', text(holder.value))],
        Mode: modeOf,
        'Fencing token': holder => holder.token,
        Through: through,
        '>Held for': holder => ageOf([holder]),
        '>Expires in': holder => holder.expires_ms < 0 ? 'never' : duration(holder.expires_ms),
      }),
      token.allow.includes('admin') && found.holders.some(isBreakable)
        && h('button', { id: 'break', 'data-key': 'break', class: 'danger' }, 'Break this lock…'),
      drawParties('Queue', found.waiters, found.waiter_count, {
        Waiter: waiter => [`${waiter.place}. `, who(waiter)],
        Mode: modeOf,
        Through: through,
        '>Waiting for': waiter => ageOf([waiter]),
      }),
    ];
  },
};
