// Cron jobs with a strip of their recent runs, and one job with its runs and their output.
import { get } from './api.js';
import { h } from './dom.js';
import {
  address, ago, aside, badge, count, duration, link, moment, msSince, note, number, pager, table, text,
} from './parts.js';

const PAGE_JOBS = 500;
const MOST_JOBS = 5000;
const SHOWN_JOBS = 25;
const STRIP_RUNS = 20;
const PAGE_RUNS = 25;
const TONES = { succeeded: 'good', running: 'busy', failed: 'bad', lost: 'warn', unsure: 'warn' };
const MARKS = { failed: '×', lost: '?', unsure: '?', running: '›' };

const hasFailed = run => run.state === 'failed' || run.state === 'lost';
const urgency = run => run.overdue ? 3 : hasFailed(run) ? 2 : run.state === 'succeeded' ? 0 : 1;

async function readRuns(members) {
  const { runs } = await get('cron/runs', members);
  const detail = 'It has no end, and Redis cannot tell now whether it is running.';
  return runs.map(run => run.unsure ? { ...run, state: 'unsure', detail } : run);
}

async function latestRuns(prefix) {
  const runs = [];
  for (let after = [...prefix].slice(0, -1).join(''); runs.length < MOST_JOBS;) {
    const page = await readRuns({ after, limit: PAGE_JOBS });
    runs.push(...page.filter(run => run.name.startsWith(prefix)));
    after = page.length === PAGE_JOBS && page[PAGE_JOBS - 1].name;
    if (!after || (runs.length > 0 && !after.startsWith(prefix))) return { runs, isWhole: true };
  }
  return { runs, isWhole: false };
}

// A strip is read again only when its job's latest run has changed, and one at a time, because
// firings share the daemon's connection to MySQL.
let strips = new Map();

async function addStrips(jobs) {
  const known = strips;
  strips = new Map();
  for (const job of jobs) {
    const key = `${job.name} ${job.token} ${job.state}`;
    job.strip = known.get(key) || await readRuns({ name: job.name, limit: STRIP_RUNS });
    strips.set(key, job.strip);
  }
}

function strip(runs) {
  const failures = runs.filter(hasFailed).length;
  const label = `${count(runs.length, 'run')}, of which ${failures} failed or ${failures === 1 ? 'was' : 'were'} lost`;
  return h('span', { class: 'strip', role: 'img', 'aria-label': label }, [...runs].reverse().map(run => h('a', {
    class: TONES[run.state], href: address({ job: run.name, run: run.token }), tabindex: -1,
    title: `${run.state}, ${run.started}`, 'data-key': run.token,
  }, MARKS[run.state])));
}

function outcome(run) {
  const reason = run.detail || (run.reason !== 'exited' && run.reason);
  return [badge(TONES[run.state], run.state), run.exit_status > 0 && aside(`exit status ${run.exit_status}`),
    reason && aside(text(reason))];
}

function took(run) {
  if (run.state === 'running') return duration(Math.max(Math.floor(msSince(run.started) / 1000), 0) * 1000);
  return run.duration_ms !== null && duration(run.duration_ms);
}

const outputLink = run => run.output_bytes !== null
  && h('a', { href: address({ job: run.name, run: run.token }) }, count(run.output_bytes, 'byte'));

export const cron = {
  rights: ['locks', 'read'],

  async load(prefix) {
    const { runs, isWhole } = await latestRuns(prefix);
    const shown = [...runs].sort((one, other) => urgency(other) - urgency(one)).slice(0, SHOWN_JOBS);
    await addStrips(shown);
    return { prefix, runs, shown, isWhole };
  },

  summary({ prefix, runs, isWhole }) {
    const troubles = Object.entries({ overdue: run => run.overdue, failed: hasFailed, unsure: run => run.unsure })
      .map(([word, isSo]) => [word, runs.filter(isSo).length])
      .map(([word, amount]) => amount > 0 ? `, ${number(amount)}\u00a0${word}` : '').join('');
    return [troubles ? 'bad' : 'good',
      `${isWhole ? '' : 'over '}${count(runs.length, 'job')}${prefix ? ' under the prefix' : ''}${troubles}`];
  },

  draw({ prefix, runs, shown, isWhole }) {
    if (runs.length === 0) return note(prefix ? 'No job has this prefix.' : 'No cron job has run yet.');
    return [
      table(shown, job => job.name, {
        Job: job => [link('job', job.name), job.overdue && [' ', badge('bad', 'overdue')],
          job.every_ms && aside(`every ${duration(job.every_ms)}`)],
        'Recent runs': job => strip(job.strip),
        'Last run': outcome,
        Started: job => [ago(job.started), aside('on ', text(job.host))],
        '>Took': took,
        '>Output': outputLink,
      }),
      runs.length > shown.length && note(
        `These are ${shown.length} of ${isWhole ? '' : 'the first '}${count(runs.length, 'job')}, `,
        'those in trouble first. A prefix narrows them.'),
    ];
  },
};

async function readOutput(name, token) {
  try {
    return await get('cron/output', { name, token });
  } catch (error) {
    if (error.code === 404) return { missing: error.message };
    throw error;
  }
}

function drawOutput(kept, token) {
  if (kept.missing) return token && note(`Run ${token}: ${kept.missing}.`);
  return [h('h3', null, `Output of ${token ? 'run ' + token : 'the latest run'}`),
    h('pre', { tabindex: 0, 'data-key': kept.token }, kept.output),
    kept.truncated && note(`This is the end of ${count(kept.output_bytes, 'byte')}.`),
    !kept.ended && note('The run has no recorded end, so it may have written more.')];
}

export const job = {
  title: 'Cron job',
  rights: cron.rights,

  async load(name, page) {
    const token = new URLSearchParams(location.hash.slice(1)).get('run');
    const runs = await readRuns({ name, limit: PAGE_RUNS, before_token: page });
    return { runs, page, token, kept: await readOutput(name, token) };
  },

  draw({ runs, page, token, kept }) {
    const skips = run => Object.values(run.skips).reduce((sum, each) => sum + each);
    return [
      drawOutput(kept, token),
      h('h3', null, 'Runs ', runs.length > 0 && runs[0].overdue && badge('bad', 'overdue')),
      runs.length === 0 ? note('No run is recorded.') : table(runs, run => run.token, {
        Started: run => [moment(run.started), run.token === token && aside('shown above')],
        Result: outcome,
        Host: run => text(run.host),
        '>Took': took,
        '>Skipped firings': run => skips(run) > 0 && number(skips(run)),
        '>Output': outputLink,
      }),
      h('p', { class: 'choices' }, page && pager('Newest', ''),
        runs.length === PAGE_RUNS && pager('Older', runs[PAGE_RUNS - 1].token)),
    ];
  },
};
