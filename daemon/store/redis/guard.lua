-- The end of every script on a Redis Cluster, where all before it is the function `script`. It makes
-- the marker void if the partition may have lost a key.
--
-- KEYS: the marker, and a key that never exists, which ends in the slot's number. With that one
-- declared, Redis refuses the whole script during a migration, in place of failing half way through.

local call, match = redis.call, string.match
local marker, slot = KEYS[1], string.match(KEYS[2], '%d+$')
local REREAD_MS, UNWATCHED_MS = 100, 500

local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local before = call('HGET', marker, 'guard') or ''
local known_history, known_keys, moves, read_at, arrivals =
  match(before, '^(%S+) (%d+) (%d+) (%d+) (%S+)$')

local statistics
local function calls_of(command)
  statistics = statistics or call('INFO', 'commandstats')
  return match(statistics, 'cmdstat_' .. command .. ':calls=(%d+)') or '0'
end

-- Failing over and back keeps the run id and every connection, but not this.
local replication = call('INFO', 'replication')
local history = match(replication, 'master_replid:(%w+)')
local is_void = history ~= known_history

-- A migration that is abandoned can leave the marker here, and a lock's key elsewhere. The only
-- trace is the node's count of MIGRATE calls, which is slow to read and counts other slots too. So
-- it matters only if this slot has changed since the last script, or that was long ago.
local has_changed = call('CLUSTER', 'COUNTKEYSINSLOT', slot) ~= tonumber(known_keys)
local unread_ms = math.abs(now - (read_at or 0))
if is_void or has_changed or unread_ms >= REREAD_MS then
  local count = calls_of('migrate')
  is_void = is_void or (count ~= moves and (has_changed or unread_ms >= UNWATCHED_MS))
  moves, read_at = count, now
end

-- A repair can bring such a key back, and put it over the one that its holder has reclaimed. It lives
-- no longer than the recovery wait, so if any key has arrived by the end of that, another follows.
-- A finished migration, after which the marker is from an unrelated node, leaves no key behind.
local has_moved_whole = known_history and known_history ~= history and
                        known_history ~= match(replication, 'master_replid2:(%w+)')
if is_void and not (has_moved_whole and arrivals == '-') then
  arrivals = calls_of('restore%-asking')
elseif arrivals ~= '-' then
  local run, epoch, opens = unpack(call('HMGET', marker, 'run', 'epoch', 'opens'))
  if run and epoch and now >= tonumber(opens) then
    is_void, arrivals = calls_of('restore%-asking') ~= arrivals, '-'
  end
end
if is_void then call('HDEL', marker, 'run') end

local result = script(clock)

local after = string.format('%s %d %s %d %s', history, call('CLUSTER', 'COUNTKEYSINSLOT', slot),
                            moves, read_at, arrivals)
if after ~= before and type(redis.pcall('HSET', marker, 'guard', after)) ~= 'number' then
  call('DEL', KEYS[2]) -- a full Redis takes this, and any write after it
  call('HSET', marker, 'guard', after)
end
return result
