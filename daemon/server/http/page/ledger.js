// Accounts, one account with its history, and submissions. Amounts stay the strings that they are.
import { get } from './api.js';
import { h } from './dom.js';
import { ago, aside, badge, count, fault, link, moment, note, number, pager, table, text } from './parts.js';

const PAGE_ACCOUNTS = 10;
const PAGE_ENTRIES = 25;
const SHOWN_HOLDS = 10;
const SHOWN_SUBMISSIONS = 10;
const RIGHTS = ['ledger', 'withdraw', 'read'];

const last = rows => rows[rows.length - 1];

export const accounts = {
  rights: RIGHTS,

  async load(prefix, page) {
    return { prefix, page, ...await get('accounts', { prefix, after: page, limit: PAGE_ACCOUNTS }) };
  },

  draw: found => [
    found.accounts.length === 0 ? note(found.prefix ? 'No account has this prefix.' : 'There is no account.')
      : table(found.accounts, each => each.account, {
        Account: each => link('account', each.account),
        '>Balance': each => each.balance,
        '>On hold': each => each.held,
      }),
    h('p', { class: 'choices' }, found.page && pager('First', ''),
      found.more && pager('Next', last(found.accounts).account)),
  ],
};

function drawHolds({ holds, more }) {
  return holds.length > 0 && [
    h('h3', null, 'Open holds'),
    table(holds, hold => hold.key, {
      Key: hold => [text(hold.key), hold.memo && aside(text(hold.memo))],
      Made: hold => moment(hold.time),
      Expires: hold => ago(hold.expires_at),
      '>Amount': hold => hold.amount,
    }),
    more && note('There are more: ', h('code', null, 'baton account holds'), ' lists them all.'),
  ];
}

function drawEntry(entry) {
  const way = entry.status !== 'applied' ? ' with ' : entry.change.startsWith('-') ? ' to ' : ' from ';
  return [`${entry.op} ${entry.amount}`, entry.other && [way, text(entry.other)],
    entry.status !== 'applied' && [' ', badge('warn', entry.status.replace(/_/g, ' '))],
    entry.memo && aside(text(entry.memo))];
}

export const account = {
  title: 'Account',
  rights: RIGHTS,

  async load(name, page) {
    const [found, holds, history] = await Promise.all([
      get('accounts', { account: name }),
      get('accounts/holds', { account: name, limit: SHOWN_HOLDS }),
      get('accounts/history', { account: name, after: page, limit: PAGE_ENTRIES, reverse: true })]);
    return { found, holds, history, page };
  },

  draw: ({ found, holds, history, page }) => [
    h('p', null, 'Balance ', h('b', null, found.balance), ', of that on hold ', h('b', null, found.held)),
    drawHolds(holds),
    h('h3', null, 'History'),
    table(history.entries, entry => entry.seq, {
      Time: entry => moment(entry.time),
      Job: drawEntry,
      Key: entry => entry.key && text(entry.key),
      '>Change': entry => entry.change,
      '>Balance': entry => entry.balance,
    }),
    h('p', { class: 'choices' }, page && pager('Newest', ''), history.more && pager('Older', history.next)),
  ],
};

const isInProgress = each => ['uploading', 'queued', 'running', 'cancelling'].includes(each.state);

function progress(each) {
  if (each.state === 'attached') return [count(each.rows, 'row'), aside('Only its sender counts them.')];
  const done = each.state === 'uploading' ? each.uploaded : each.applied + each.refused + each.replayed;
  return [h('progress', { value: done, max: each.rows || 1, 'aria-label': 'Progress' }),
    aside(`${number(done)} of ${count(each.rows, 'row')}`)];
}

export const submissions = {
  rights: RIGHTS,
  load: prefix => get('submissions/latest', { prefix, limit: SHOWN_SUBMISSIONS }),

  summary(found) {
    const open = found.submissions.filter(isInProgress);
    const amount = found.more && open.length === SHOWN_SUBMISSIONS ? `${open.length} or more` : open.length || 'none';
    if (open.some(each => each.held_up_by)) return ['bad', `${amount} in progress, held up`];
    return [open.length > 0 ? 'busy' : 'good', `${amount} in progress`];
  },

  draw(found) {
    if (found.submissions.length === 0) return note('No job file was found.');
    const figure = name => each => each.state !== 'attached' && number(each[name]);
    return [
      table(found.submissions, each => each.job, {
        Name: each => h('b', null, text(each.job)),
        State: each => [badge(isInProgress(each) ? 'busy' : each.state === 'done' ? 'good' : 'quiet', each.state),
          isInProgress(each) && fault(each.held_up_by)],
        Progress: progress,
        Begun: each => ago(each.first_run),
        '>Applied': figure('applied'),
        '>Refused': figure('refused'),
        '>Replayed': figure('replayed'),
      }),
      found.more && note('These are the newest, those in progress first. A prefix finds others.'),
    ];
  },
};
