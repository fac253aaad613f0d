// The partitions of a Redis Cluster, as the daemons see them.
import { h } from './dom.js';
import { aside, badge, duration, fault, number, table, text } from './parts.js';

const partitionsOf = daemon => daemon.health && daemon.health.partitions || [];

// One for each partition, or several where the daemons see it differently.
function views(cluster) {
  const found = new Map();
  for (const daemon of cluster.daemons) {
    for (const each of partitionsOf(daemon)) {
      const key = JSON.stringify([each.key_prefix, each.server, each.epoch, each.fault, each.recovery_ms > 0]);
      if (!found.has(key)) found.set(key, { ...each, key, nodes: [] });
      found.get(key).nodes.push(daemon.node || daemon.id);
    }
  }
  return [...found.values()].sort((one, other) => one.number - other.number);
}

// As in "partitions 0, 2". Null if that would be all of them, as it is for a single Redis.
export function recoveringPart(cluster) {
  const numbersOf = some => [...new Set(some.map(each => each.number))];
  const all = views(cluster);
  const numbers = numbersOf(all.filter(each => each.recovery_ms > 0));
  if (numbers.length === numbersOf(all).length) return null;
  return `partition${numbers.length === 1 ? '' : 's'} ${numbers.join(', ')}`;
}

function state(view) {
  if (view.fault) return [badge('bad', 'down'), fault(view.fault)];
  if (view.recovery_ms > 0) return [badge('warn', 'recovering'), aside(`for another ${duration(view.recovery_ms)}`)];
  return badge('good', 'ok');
}

export function drawPartitions(cluster) {
  const all = views(cluster);
  const telling = cluster.daemons.filter(daemon => daemon.health).length;
  return all.length > 0 && h('div', { id: 'partitions', 'data-key': 'partitions' }, h('h3', null, 'Partitions'),
    table(all, view => view.key, {
      Partition: view => h('b', null, String(view.number)),
      State: state,
      Primary: view => view.server && text(view.server),
      Prefix: view => view.key_prefix && text(view.key_prefix),
      'Seen by': view => view.nodes.length === telling ? 'all' : text(view.nodes.join(', ')),
      '>Slot': view => String(view.slot),
      '>Epoch': view => number(view.epoch),
    }));
}
