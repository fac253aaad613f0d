-- Who holds a lock.
--
-- An exclusive holder's record is the value of the lock's key. Shared and semaphore holders form a
-- group: the key says so, a hash has their records and a sorted set their expiries.
-- A lock's kind is 'x', 's', a number of permits, 'foreign', or nil while it is free.

local locks = {}

local function parse_holder(record)
  local id, generation, daemon, token_epoch, counter, since, broken, info =
    match(record, '^%S+ %S+ (%S+) (%d+) (%S+) (%d+) (%d+) (%d+) (%d) (.*)$')
  return id and { id = id, generation = generation, daemon = daemon, token_epoch = token_epoch,
                  counter = counter, since = since, broken = broken, info = info }
end

local function format_holder(h)
  return tag .. h.id .. ' ' .. h.generation .. ' ' .. h.daemon .. ' ' .. h.token_epoch .. ' ' ..
         h.counter .. ' ' .. h.since .. ' ' .. h.broken .. ' ' .. h.info
end

local function is_older(record, holder)
  local a, b = tonumber(record.token_epoch), tonumber(holder.token_epoch)
  return a < b or (a == b and tonumber(record.counter) < tonumber(holder.counter))
end

local function group_keys(lock)
  return own .. 'holders:' .. lock.name, own .. 'expiries:' .. lock.name
end

local function clear(lock)
  if lock.kind == 'x' then call('DEL', lock.key) else call('DEL', lock.key, group_keys(lock)) end
  lock.kind, lock.holder, lock.void, lock.ends, lock.unswept = nil, nil, nil, nil, nil
end

-- Makes the group's keys last as long as its longest holder, or removes an empty group.
--
-- Redis's clock runs on during a script, and setting an expiry that has been reached deletes the key
-- at once. So whatever sets one looks again, and its callers must expect the lock to be free.
local function fit_group(lock)
  local records, expiries = group_keys(lock)
  local last = call('ZRANGE', expiries, -1, -1, 'WITHSCORES')[2]
  if not last then return clear(lock) end
  if last == lock.ends then return end
  lock.ends = last
  for _, key in ipairs({ lock.key, records, expiries }) do call('PEXPIREAT', key, last) end
  if call('EXISTS', lock.key, records, expiries) < 3 then clear(lock) end
end

-- Those that this script has no time for still count as holders, which errs on the safe side.
local function drop_expired(lock)
  local records, expiries = group_keys(lock)
  local most = math.max(spare, 1)
  local ids = call('ZRANGEBYSCORE', expiries, '-inf', now - 1, 'LIMIT', 0, most)
  if #ids > 0 then
    call('HDEL', records, unpack(ids))
    call('ZREM', expiries, unpack(ids))
    spare, lock.unswept = spare - #ids, #ids == most
  end
  if call('EXISTS', expiries) == 0 then clear(lock) end
end

local function load(name)
  local lock = locks[name]
  if lock then return lock end
  lock = { name = name, key = prefix .. name }
  locks[name] = lock
  local value = redis.pcall('GET', lock.key)
  if not value then return lock end
  if type(value) == 'table' and not match(value.err, 'WRONGTYPE') then error(value) end
  local written_in = type(value) == 'string' and match(value, '^baton1 (%d+) ')
  if written_in and written_in ~= epoch then
    lock.void = true -- a snapshot or a replica may have revived it
    return lock
  end
  lock.holder = written_in and parse_holder(value)
  if lock.holder then
    lock.kind = 'x'
  elseif written_in then
    lock.kind, lock.token_epoch, lock.counter = match(value, '^%S+ %S+ %* (%S+) (%d+) (%d+)$')
    if lock.kind then drop_expired(lock) else lock.kind = 'foreign' end
  else
    lock.kind = 'foreign'
  end
  return lock
end

local function is_group(lock)
  return lock.kind and lock.kind ~= 'x' and lock.kind ~= 'foreign'
end

local function holder_count(lock)
  if is_group(lock) then return call('ZCARD', select(2, group_keys(lock))) end
  return lock.kind and 1 or 0
end

local function has_room(lock, kind)
  if not lock.kind then return true end
  if lock.kind ~= kind or kind == 'x' then return false end
  return kind == 's' or holder_count(lock) < tonumber(kind)
end

local function find_holder(lock, id)
  if not is_group(lock) then return lock.holder and lock.holder.id == id and lock.holder end
  local record = call('HGET', (group_keys(lock)), id)
  return record and parse_holder(record)
end

local function holders_of(lock, first, last)
  if not is_group(lock) then return { first == 0 and lock.holder or nil } end
  local holders = {}
  for i, id in ipairs(call('ZRANGE', select(2, group_keys(lock)), first, last)) do
    holders[i] = find_holder(lock, id)
  end
  return holders
end

-- The caller has checked that there is room.
local function add_holder(lock, kind, holder, ttl)
  local is_new = not lock.kind
  if lock.void or (is_new and kind ~= 'x') then clear(lock) end
  lock.kind, lock.has_changed = kind, true
  if kind == 'x' then
    lock.holder = holder
    return assert(call('SET', lock.key, format_holder(holder), 'NX', 'PX', ttl))
  end
  if is_new then
    lock.token_epoch, lock.counter = holder.token_epoch, holder.counter
    local value = tag .. '* ' .. kind .. ' ' .. holder.token_epoch .. ' ' .. holder.counter
    assert(call('SET', lock.key, value, 'NX', 'PX', ttl))
  end
  local records, expiries = group_keys(lock)
  call('HSET', records, holder.id, format_holder(holder))
  call('ZADD', expiries, now + ttl, holder.id)
  fit_group(lock)
  if not lock.kind then spare = 0 end -- the script has outlasted this grant, and would the next
end

local function rewrite_holder(lock, holder)
  if lock.kind == 'x' then return call('SET', lock.key, format_holder(holder), 'XX', 'KEEPTTL') end
  call('HSET', (group_keys(lock)), holder.id, format_holder(holder))
end

local function remove_holder(lock, id)
  if lock.kind == 'x' then return clear(lock) end
  local records, expiries = group_keys(lock)
  call('HDEL', records, id)
  call('ZREM', expiries, id)
  fit_group(lock)
end

local function expires_in(lock, id)
  if not is_group(lock) then return call('PTTL', lock.key) end
  return call('ZSCORE', select(2, group_keys(lock)), id) - now
end

-- For a lock that is held.
local function first_expiry(lock)
  return expires_in(lock, is_group(lock) and call('ZRANGE', select(2, group_keys(lock)), 0, 0)[1])
end

-- Never shortens: a client may still be counting on an earlier, longer promise.
local function extend_holder(lock, id, ttl)
  if expires_in(lock, id) > tonumber(ttl) then return end
  if lock.kind == 'x' then
    call('PEXPIRE', lock.key, ttl)
    if call('EXISTS', lock.key) == 0 then clear(lock) end -- as in fit_group
  else
    call('ZADD', select(2, group_keys(lock)), now + ttl, id)
    fit_group(lock)
  end
end

local function split_names(joined)
  if not string.find(joined, '\n', 1, true) then return { joined } end
  local names = {}
  for name in string.gmatch(joined, '[^\n]+') do names[#names + 1] = name end
  return names
end

