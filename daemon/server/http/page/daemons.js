// Every daemon that either store knows of.
import { h } from './dom.js';
import { drawPartitions, recoveringPart } from './partitions.js';
import { aside, badge, count, duration, fault, msSince, number, table, text, trouble } from './parts.js';

const CERTIFICATE_WARNING_MS = 30 * 86400000;

const isReady = daemon => Boolean(daemon.health && daemon.health.ready);
const recoveryMs = cluster => Math.max(...cluster.daemons.map(each => each.health ? each.health.recovery_ms : 0), 0);

function state(daemon) {
  const { health, presence } = daemon;
  if (presence === 'stopped') return [badge('quiet', 'stopped'), aside(`${duration(daemon.silent_ms)} ago`)];
  if (presence === 'silent') return [badge('bad', 'silent'), aside(`for ${duration(daemon.silent_ms)}`)];
  if (!health) {
    const why = daemon.node ? 'It writes to the database, but not to this Redis.' : 'It does not tell its health.';
    return [badge('warn', 'running'), aside(why)];
  }
  const isOwnFault = ![health.redis_fault, health.mysql_fault].includes(health.lock_fault);
  return [badge(...health.ready ? ['good', 'ready'] : ['bad', 'not ready']),
    aside(`up ${duration(health.uptime_ms)}`), isOwnFault && fault(health.lock_fault)];
}

function certificate({ health }) {
  const leftMs = health && health.certificate_ends ? -msSince(health.certificate_ends) : Infinity;
  if (leftMs > CERTIFICATE_WARNING_MS) return null;
  const when = leftMs > 0 ? `ends in ${duration(leftMs)}` : 'has ended';
  return h('small', { class: leftMs > 0 ? 'warn' : 'bad' }, 'The certificate ', text(health.certificate), ` ${when}.`);
}

function redis({ health, redis: row, presence }) {
  const where = health ? health.redis_server : row && row.address;
  const partitions = health && health.partitions;
  return [partitions ? `Cluster, ${count(partitions.length, 'partition')}` : where && text(where),
    row && aside(partitions ? 'prefix ' : `database ${row.database}, prefix `, text(row.key_prefix)),
    fault(health ? health.redis_fault : presence === 'living' && row && !row.up && 'It cannot reach it.')];
}

function database({ health }) {
  return health && [text(health.mysql_server || ''), aside('database ', text(health.mysql_database || '')),
    fault(health.mysql_fault)];
}

function recovery(cluster) {
  const part = recoveringPart(cluster);
  const left = duration(recoveryMs(cluster));
  const isUneven = cluster.daemons.some(({ health }) => health && health.partitions && health.partitions.length > 1);
  return trouble('recovery', `Recovery wait${part ? ` in ${part}` : ''}: Redis may have lost leases, so no new lock `,
    `is granted ${part ? 'there ' : ''}for ${isUneven ? 'up to' : 'another'} ${left}. Holders keep theirs.`);
}

export function drawDaemons(cluster) {
  const product = cluster.store === 'postgres' ? 'PostgreSQL' : 'MySQL';
  const missing = (store, why) => why && trouble(store, `This list lacks what ${store} knows: `, text(why));
  return [
    recoveryMs(cluster) > 0 && recovery(cluster),
    missing('Redis', cluster.redis_fault),
    missing(product, cluster.mysql_fault),
    table(cluster.daemons, daemon => daemon.id, {
      Node: daemon => [h('b', null, text(daemon.node || daemon.id)),
        daemon.id === cluster.id && aside('serves this page')],
      State: daemon => [state(daemon), certificate(daemon)],
      Version: daemon => daemon.version && text(daemon.version),
      Redis: redis,
      [product]: database,
      '>Epoch': ({ health }) => health && number(health.epoch),
    }),
    drawPartitions(cluster),
  ];
}

export function summariseDaemons(cluster) {
  const meant = cluster.daemons.filter(daemon => daemon.presence !== 'stopped');
  const ready = meant.filter(isReady).length;
  const words = ready === meant.length ? `${count(ready, 'daemon')} ready` : `${ready} of ${meant.length} ready`;
  if (recoveryMs(cluster) > 0) {
    const part = recoveringPart(cluster);
    return ['warn', `${words}, ${part ? `${part} ` : ''}recovering for ${duration(recoveryMs(cluster))}`];
  }
  if (ready < meant.length) return [ready > 0 ? 'warn' : 'bad', words];
  return meant.some(certificate) ? ['warn', `${words}, a certificate is ending`] : ['good', words];
}
