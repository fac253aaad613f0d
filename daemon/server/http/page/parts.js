// The words and small pieces that every section uses.
import { h } from './dom.js';

let aheadMs = 0;

// Ages count from the daemon's clock, since the viewer's may be wrong.
export function setClock(time) {
  aheadMs = Date.parse(time) - Date.now();
}

export const msSince = time => Date.now() + aheadMs - Date.parse(time);

export const number = value => value.toLocaleString('en');
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? '' : 's'}`;

const UNITS = [['d', 86400000], ['h', 3600000], ['m', 60000], ['s', 1000]];

// The two largest units.
export function duration(ms) {
  const at = UNITS.findIndex(([, size]) => ms >= size);
  if (at < 0) return `${Math.max(Math.floor(ms), 0)}ms`;
  const [[unit, size], [next, nextSize] = ['', Infinity]] = UNITS.slice(at);
  const rest = Math.floor(ms % size / nextSize);
  return `${Math.floor(ms / size)}${unit}${rest ? rest + next : ''}`;
}

export const moment = time => h('time', { datetime: time }, time.replace('T', ' ').replace('Z', ' UTC'));

export function ago(time) {
  const ms = msSince(time);
  const words = Math.abs(ms) < 2000 ? 'just now' : ms < 0 ? `in ${duration(-ms)}` : `${duration(ms)} ago`;
  return h('time', { datetime: time, title: time }, words);
}

// Users' text. Characters that turn its direction or break its line could disguise it.
export function text(value) {
  const escape = character => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return h('bdi', null, value.replace(/[\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g, escape));
}

export const address = members => `#${new URLSearchParams(members)}`;
export const link = (kind, name) => h('a', { href: address({ [kind]: name }), class: 'name' }, text(name));

// `tone` is good, warn, bad, busy or quiet.
export const badge = (tone, words) => h('span', { class: `badge ${tone}` }, words);
export const note = (...words) => h('p', { class: 'quiet' }, words);
export const trouble = (key, ...words) => h('p', { class: 'trouble', 'data-key': key }, words);
export const aside = (...words) => h('small', null, words);
export const fault = words => words && h('small', { class: 'bad' }, text(words));

// `columns` maps each heading to what a row shows there. A heading that starts with '>' is over
// figures. On a narrow screen, each row becomes a card with the headings as labels.
export function table(rows, keyOf, columns) {
  const all = Object.entries(columns).map(([heading, show]) => (
    { label: heading.replace(/^>/, ''), kind: heading[0] === '>' && 'figure', show }));
  const cell = (row, { label, kind, show }) => {
    const content = h('div', null, show(row));
    return h('td', { 'data-label': label, class: kind }, content.hasChildNodes() && content);
  };
  return h('table', null,
    h('thead', null, h('tr', null, all.map(each => h('th', { scope: 'col', class: each.kind }, each.label)))),
    h('tbody', null, rows.map(row => h('tr', { 'data-key': keyOf(row) }, all.map(each => cell(row, each))))));
}

// `turnTo` is what the view's next load gets as its page; '' is the first.
export const pager = (words, turnTo) => h('button', { 'data-key': words, 'data-page': turnTo }, words);
