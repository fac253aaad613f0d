// Keeps one part of the page up to date.
//
// A view has `load(subject, page)`, which asks the daemon; `draw(data, token)`, which gives
// elements; and perhaps `summary(data)`, which gives a tone and a few words.
import { h, patch } from './dom.js';
import { badge, duration, note, text, trouble } from './parts.js';

const PERIOD_MS = 1000;
const LONGEST_REST_MS = 30000;
// A look at very many locks is work for Redis, so a viewer takes at most a tenth of its time.
const REST_FACTOR = 9;
const NOTABLE_REST_MS = 3000;

export class Live {
  constructor(element, summaryElement) {
    this.element = element;
    this.summaryElement = summaryElement;
    this.round = 0;
    element.addEventListener('click', event => {
      const button = event.target.closest('[data-page]');
      if (button) this.start(this.view, this.subject, this.token, button.dataset.page);
    });
    document.addEventListener('visibilitychange', () => {
      if (!document.hidden && this.isAsleep) this.refresh();
    });
  }

  start(view, subject, token, page = '') {
    if (view !== this.view) this.stop(note('Loading…'));
    Object.assign(this, { view, subject, token, page });
    this.isNew = true;
    this.tookMs = 0;
    this.refresh();
  }

  // Nothing that was loaded stays, and what is on its way is dropped.
  stop(instead = null, summary = '') {
    clearTimeout(this.timer);
    this.round++;
    this.view = this.data = null;
    this.isAsleep = false;
    patch(this.element, instead);
    this.summarise('quiet', summary);
  }

  summarise(tone, words) {
    if (this.summaryElement) patch(this.summaryElement, words && badge(tone, words));
  }

  async refresh() {
    if (!this.view) return;
    clearTimeout(this.timer);
    this.isAsleep = false;
    const round = ++this.round;
    const began = performance.now();
    const [data, error] = await this.view.load(this.subject, this.page).then(
      loaded => [loaded, null], refusal => [null, refusal]);
    if (round !== this.round) return;
    this.rest(error ? 0 : performance.now() - began);
    if (data || this.isNew) Object.assign(this, { data, isNew: false, loadedAt: new Date() });
    this.show(error);
  }

  // One slow look may be the network's doing, so it takes two.
  rest(tookMs) {
    this.restMs = Math.min(REST_FACTOR * Math.min(tookMs, this.tookMs), LONGEST_REST_MS);
    this.tookMs = tookMs;
    this.timer = setTimeout(() => this.wake(), Math.max(this.restMs, PERIOD_MS));
  }

  wake() {
    this.isAsleep = document.hidden;
    if (!this.isAsleep) this.refresh();
  }

  show(error) {
    const { data, view } = this;
    const age = data && ` What follows is from ${this.loadedAt.toLocaleTimeString()}.`;
    patch(this.element,
      error && trouble('refusal', 'Not up to date: ', text(error.message), '.', age),
      this.restMs > NOTABLE_REST_MS && trouble('slow', `As of ${this.loadedAt.toLocaleTimeString()}. `,
        `This is slow to read, so the next look is ${duration(this.restMs)} later.`),
      data && h('div', { class: error && 'stale' }, view.draw(data, this.token)));
    if (error) this.summarise('bad', 'unknown');
    else if (view.summary) this.summarise(...view.summary(data));
  }
}
