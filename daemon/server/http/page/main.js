// Asks for a token, and each second for the cluster, which also tells whether the daemon is there.
import { get, hasToken, needsToken, setToken } from './api.js';
import { drawDaemons, summariseDaemons } from './daemons.js';
import { byId, patch } from './dom.js';
import { badge, setClock, text } from './parts.js';
import { showSections } from './sections.js';

const PERIOD_MS = 1000;
const PATIENCE_MS = 4000;

const main = document.querySelector('main');
const daemons = byId('daemons').querySelector('.live');
const summary = document.querySelector('[data-summary=daemons]');

let round = 0;
let timer = null;
let latest = null;

// Over the details too, which cover the page.
function tellAbsence(words) {
  document.body.classList.toggle('absent', Boolean(words));
  for (const banner of document.querySelectorAll('.absence')) patch(banner, words && words());
}

function askForToken(refusal) {
  clearTimeout(timer);
  round++;
  latest = null;
  setToken(null);
  showSections(null);
  for (const element of [daemons, summary, byId('viewer')]) patch(element);
  tellAbsence(null);
  document.title = 'baton';
  main.hidden = byId('forget').hidden = true;
  byId('entry').hidden = false;
  byId('plain').hidden = isSecureContext;
  patch(byId('refusal'), refusal);
  byId('token').focus();
}

function describeViewer({ name, allow, prefixes }) {
  return name !== null && [' as ', text(name), ` (${allow.join(', ')})`,
    prefixes.length > 0 && [', only names under ', text(prefixes.join(' '))]];
}

function showCluster(cluster) {
  const own = cluster.daemons.find(daemon => daemon.id === cluster.id);
  latest = { cluster, node: own ? own.node : 'the daemon', at: new Date() };
  setClock(cluster.time);
  const [tone, words] = summariseDaemons(cluster);
  document.title = `baton: ${words}`;
  tellAbsence(null);
  patch(byId('viewer'), 'through ', text(latest.node), describeViewer(cluster.token));
  patch(summary, badge(tone, words));
  patch(daemons, drawDaemons(cluster));
  main.hidden = false;
  byId('entry').hidden = true;
  byId('forget').hidden = !hasToken();
  showSections(cluster.token);
}

function showAbsence(error) {
  const others = latest ? latest.cluster.daemons.filter(
    daemon => daemon.id !== latest.cluster.id && daemon.presence === 'living' && daemon.node) : [];
  document.title = 'baton: no answer';
  patch(summary, badge('bad', 'unknown'));
  tellAbsence(() => [
    latest ? [text(latest.node), error.code === 0 ? ' is gone' : ' refuses'] : 'No answer',
    ': ', text(error.message), '.',
    latest && ` What you see is from ${latest.at.toLocaleTimeString()}.`,
    others.length > 0 && [' The same page is on ', text(others.map(daemon => daemon.node).join(', ')), '.'],
    ' This one keeps trying.']);
}

function lookAgainSoon() {
  timer = setTimeout(look, PERIOD_MS);
}

async function look() {
  clearTimeout(timer);
  const own = ++round;
  try {
    const mustAsk = !latest && !hasToken() && await needsToken(PATIENCE_MS);
    const cluster = mustAsk ? null : await get('cluster', {}, PATIENCE_MS);
    if (own !== round) return;
    if (cluster) showCluster(cluster);
    else askForToken('');
  } catch (error) {
    if (own !== round) return;
    if (error.code === 401) askForToken(hasToken() ? 'The daemon does not accept that token.' : '');
    else showAbsence(error);
  }
  if (own === round) lookAgainSoon();
}

byId('entry').addEventListener('submit', event => {
  event.preventDefault();
  setToken(byId('token').value.trim());
  byId('token').value = '';
  patch(byId('refusal'));
  look();
});
byId('forget').addEventListener('click', () => askForToken(''));
document.querySelector('nav').addEventListener('click', event => {
  const button = event.target.closest('[data-jump]');
  if (!button) return;
  const heading = byId(button.dataset.jump).querySelector('h2');
  heading.scrollIntoView();
  heading.focus();
});
look();
