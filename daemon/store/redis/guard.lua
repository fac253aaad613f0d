-- The end of every script on a Redis Cluster, where all before it is the function `script`. It makes
-- the marker void if the partition may have lost a key.
--
-- KEYS: the marker, and a key that never exists, which ends in the slot's number. With that one
-- declared, Redis refuses the whole script during a migration, in place of failing half way through.

local call, marker, slot = redis.call, KEYS[1], string.match(KEYS[2], '%d+$')
local REREAD_MS, UNWATCHED_MS = 100, 500

local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local before = call('HGET', marker, 'guard') or ''
local known_history, known_keys, moves, read_at = string.match(before, '^(%S+) (%d+) (%d+) (%d+)$')

-- Failing over and back keeps the run id and every connection, but not this.
local history = string.match(call('INFO', 'replication'), 'master_replid:(%w+)')
local is_void = history ~= known_history

-- A migration that is abandoned can leave the marker here, and a lock's key elsewhere. The only
-- trace is the node's count of MIGRATE calls, which is slow to read and counts other slots too. So
-- it matters only if this slot has changed since the last script, or that was long ago.
local has_changed = call('CLUSTER', 'COUNTKEYSINSLOT', slot) ~= tonumber(known_keys)
local unread_ms = math.abs(now - (read_at or 0))
if has_changed or unread_ms >= REREAD_MS then
  local count = string.match(call('INFO', 'commandstats'), 'cmdstat_migrate:calls=(%d+)') or '0'
  is_void = is_void or (count ~= moves and (has_changed or unread_ms >= UNWATCHED_MS))
  moves, read_at = count, now
end
if is_void then call('HDEL', marker, 'run') end

local result = script()

local after = string.format('%s %d %s %d', history, call('CLUSTER', 'COUNTKEYSINSLOT', slot), moves,
                            read_at)
if after ~= before and type(redis.pcall('HSET', marker, 'guard', after)) ~= 'number' then
  call('DEL', KEYS[2]) -- a full Redis takes this, and any write after it
  call('HSET', marker, 'guard', after)
end
return result
