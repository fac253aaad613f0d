// Shows the sections that a token may see, and the details that the address names.
import { breakLock } from './breaking.js';
import { cron, job } from './cron.js';
import { byId, patch } from './dom.js';
import { account, accounts, submissions } from './ledger.js';
import { Live } from './live.js';
import { lock, locks } from './locks.js';
import { note, text } from './parts.js';

const TYPING_MS = 250;

let token = null;

// Asking for more would put a refusal in the daemon's log each second.
function follow(live, view, subject) {
  if (token && view.rights.some(right => token.allow.includes(right))) live.start(view, subject, token);
  else if (token) live.stop(note(`This takes a token with any of: ${view.rights.join(', ')}.`), 'not allowed');
  else live.stop();
}

const sections = Object.entries({ locks, cron, accounts, submissions }).map(([id, view]) => {
  const input = byId(id).querySelector('input');
  const live = new Live(byId(id).querySelector('.live'), document.querySelector(`[data-summary=${id}]`));
  const show = () => follow(live, view, input.value);
  let typing = null;
  input.addEventListener('input', () => {
    clearTimeout(typing);
    typing = setTimeout(show, TYPING_MS);
  });
  byId(id).addEventListener('click', event => {
    const button = event.target.closest('[data-prefix]');
    if (!button) return;
    input.value = button.dataset.prefix;
    input.focus();
    show();
  });
  return { input, live, show };
});

// ---- Details ----

const dialog = byId('details');
const details = new Live(dialog.querySelector('.live'));

function showDetails() {
  const members = new URLSearchParams(location.hash.slice(1));
  const [kind, view] = Object.entries({ lock, job, account }).find(([each]) => members.get(each)) || [];
  details.stop();
  patch(byId('outcome'));
  byId('confirmation').close();
  if (!token || !view) {
    patch(byId('subject'));
    dialog.close();
    return;
  }
  const name = members.get(kind);
  patch(byId('subject'), `${view.title} `, text(name));
  const isReached = token.prefixes.length === 0 || token.prefixes.some(prefix => name.startsWith(prefix));
  if (isReached) follow(details, view, name);
  else details.stop(note('This token does not reach that name.'));
  if (dialog.open) byId('close').focus();
  else dialog.showModal();
}

addEventListener('hashchange', showDetails);
byId('close').addEventListener('click', () => dialog.close());
dialog.addEventListener('close', () => {
  if (dialog.open || !token) return;
  history.replaceState(null, '', location.pathname);
  showDetails();
});
dialog.addEventListener('click', async event => {
  if (event.target.id !== 'break') return;
  const shown = details.data;
  const outcome = await breakLock(shown);
  if (!outcome || !details.view || details.subject !== shown.name) return;
  patch(byId('outcome'), outcome);
  byId('close').focus();
  details.refresh();
  sections[0].live.refresh();
});

// `next` is as in /v1/cluster. With null, nothing is left on the page.
export function showSections(next) {
  if (JSON.stringify(next) === JSON.stringify(token)) return;
  token = next;
  for (const section of sections) {
    section.live.stop();
    if (!token) section.input.value = '';
    section.show();
  }
  showDetails();
}
