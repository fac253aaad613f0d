-- Shows locks to operators and watchers, and marks one as broken.
--
-- ARGV[5..]: 'show', a name and an offset; 'break' or 'watch', a name and a cursor; 'list' or
-- 'count', a SCAN pattern and a cursor; or 'glance', names separated by LF. Then the epoch and the
-- counter of the last token to break, and this daemon's id.
-- Gives 1, the recovery wait, the next cursor, then for each lock its name, its numbers of holders
-- and waiters, and a page of each. A party is: id, kind, token epoch, counter, since, age,
-- time to expiry, broken, info.
-- For a watcher, the cursor is followed by whether it missed something and when a holder expires,
-- and each lock by the number and time of its change. A break gives the holders that it hit, in a
-- row before the lock's. A count gives no locks, but two texts with a line for each name: the held
-- ones, and those with a queue, after its length and its longest wait.

local PAGE, CHANGES_PER_PAGE, SCAN_STEP, COUNT_STEP, GLANCE = 256, 32, 200, 500, 3
local action, subject = ARGV[5], ARGV[6]

local function party_of(h, kind, at, expires_ms)
  return { h.id, kind, h.token_epoch, h.counter, h.since, at - h.since, expires_ms, h.broken, h.info }
end

local function stranger(expires_ms) return { '', 'foreign', 0, 0, 0, 0, expires_ms, 0, '' } end

local function describe(name, offset, holder_limit, waiter_limit)
  local lock, holders, queue = load(name), {}, {}
  for i, h in ipairs(holders_of(lock, offset, offset + holder_limit - 1)) do
    holders[i] = party_of(h, lock.kind, now, expires_in(lock, h.id))
  end
  if lock.kind == 'foreign' and offset == 0 then holders[1] = stranger(expires_in(lock)) end
  local key = queue_prefix .. name
  local ids = waiter_limit > 0 and call('ZRANGE', key, offset, offset + waiter_limit - 1) or {}
  for _, id in ipairs(ids) do
    local w = find_waiter(id)
    if w then
      local since = math.floor(w.ticket / 1000)
      queue[#queue + 1] = { id, w.kind, 0, 0, since, now - since, 0, 0, w.info }
    end
  end
  return { name, holder_count(lock), call('ZCARD', key), holders, queue }
end

local reply = { 1, recovery_ms, '0' }
if action == 'list' then
  local page = call('SCAN', ARGV[7], 'MATCH', subject, 'COUNT', SCAN_STEP)
  reply[3] = page[1]
  for _, key in ipairs(page[2]) do
    local name = string.sub(key, #prefix + 1)
    local kind = #name > 0 and #name <= 255 and not match(name, '%c') and load(name).kind
    -- Without a prefix, other programs' keys are their data rather than their locks.
    if kind and (kind ~= 'foreign' or prefix ~= '') then
      reply[#reply + 1] = describe(name, 0, 1, 0)
    end
  end
  return reply
end

local function starts_with(text, start) return string.sub(text, 1, #start) == start end

-- What `load` would say, without its cost.
local function is_held(value)
  if value and starts_with(value, tag) then return true end
  return prefix ~= '' and not (value and match(value, '^baton1 %d+ '))
end

if action == 'count' then
  local page = call('SCAN', ARGV[7], 'MATCH', subject, 'COUNT', COUNT_STEP)
  local keys, held, queues = page[2], {}, {}
  local values = #keys > 0 and call('MGET', unpack(keys))
  for i, key in ipairs(keys) do
    if not string.find(key, '%c') then
      if is_held(values[i]) then held[#held + 1] = string.sub(key, #prefix + 1) end
    elseif starts_with(key, queue_prefix) then
      local first = call('ZRANGE', key, 0, 0, 'WITHSCORES')[2] or now_us
      queues[#queues + 1] = format('%d %d ', call('ZCARD', key), math.max(now - first / 1000, 0)) ..
                            string.sub(key, #queue_prefix + 1)
    end
  end
  return { 1, recovery_ms, page[1], table.concat(held, '\n'), table.concat(queues, '\n') }
end

if action == 'glance' then
  for name in string.gmatch(subject, '[^\n]+') do
    local lock = describe(name, 0, GLANCE, GLANCE)
    if lock[2] + lock[3] > 0 then reply[#reply + 1] = lock end
  end
  return reply
end

local function mark_as_watched(name)
  local its_period, marks, older = match(watched or '0|', '^(%d+)(.-)|(.*)$')
  if tonumber(its_period) ~= period then marks, older = '', marks end
  if not string.find(marks, mark_of(name), 1, true) then marks = marks .. mark_of(name) end
  return write_marker('watched', format('%d', period) .. marks .. '|' .. older)
end

-- Nil for a group that was too large to note.
local function describe_change(entry)
  local number, at, kind, count = match(entry, '^(%d+) (%d+) (%S+) (%d+)')
  local holders = { kind == 'foreign' and stranger(0) or nil }
  for expires_ms, record in string.gmatch(entry, '\n(%S+) ([^\n]*)') do
    holders[#holders + 1] = party_of(parse_holder(record), kind, at, expires_ms)
  end
  return #holders == tonumber(count) and { subject, count, 0, holders, {}, number, at } or nil
end

-- Adds a page of the changes between the two, and gives the last that it has dealt with.
local function add_changes(after, latest)
  local entries = call('ZRANGEBYSCORE', (change_keys(subject)), '(' .. after, '(' .. latest,
                       'LIMIT', 0, CHANGES_PER_PAGE)
  local reached, missed, holders = tonumber(after), false, 0
  for _, entry in ipairs(entries) do
    if holders >= PAGE then return reached, missed, true end
    local number, lock = tonumber(match(entry, '^%d+')), describe_change(entry)
    reached, missed = number, missed or number ~= reached + 1 or not lock
    reply[#reply + 1] = lock
    holders = holders + (lock and #lock[4] or 0)
  end
  return reached, missed, #entries == CHANGES_PER_PAGE
end

if action == 'watch' then
  local is_full = mark_as_watched(subject) -- the first write, as a full Redis needs
  local after, lock = ARGV[7], load(subject)
  local changes, watchers = change_keys(subject)
  local latest, at = note_holders(lock, not is_full)
  if not latest then return redis.error_reply('it is out of memory, so no new watch begins') end
  call('PEXPIRE', changes, WATCH_MS)
  if after == latest then
    call('HSET', watchers, ARGV[10], 1)
    call('PEXPIRE', watchers, WATCH_MS)
    reply[3] = format('%s 0 %d', latest, lock.kind and first_expiry(lock) + 1 or 0)
    return reply
  end
  local reached, missed, has_more
  if after ~= '0' then reached, missed, has_more = add_changes(after, latest) end
  if not has_more then
    local present = describe(subject, 0, PAGE, 0)
    present[6], present[7], reply[#reply + 1] = latest, at, present
    reached, missed = latest, missed or (reached and reached + 1 ~= tonumber(latest))
  end
  reply[3] = format('%d %d 0', reached, missed and 1 or 0)
  return reply
end

-- The next page of holders after the expiry `cursor`, and the cursor after them. Ranks would shift
-- as broken holders leave, whereas an expiry only moves forward.
local function holders_after(lock, cursor)
  if not is_group(lock) then return { lock.holder or nil }, '0' end
  local expiries, from, holders = select(2, group_keys(lock)), '(' .. cursor, {}
  local to = call('ZRANGEBYSCORE', expiries, from, '+inf', 'WITHSCORES', 'LIMIT', PAGE, 1)[2]
  for i, id in ipairs(call('ZRANGEBYSCORE', expiries, from, to or '+inf')) do
    holders[i] = find_holder(lock, id)
  end
  return holders, to or '0'
end

local offset = tonumber(ARGV[7])
if action == 'break' then
  write_marker('layout', '1') -- lets the writes below through on a full Redis
  local last, holders = { token_epoch = ARGV[8], counter = ARGV[9] }, nil
  local hit = {}
  offset, holders, reply[3] = 0, holders_after(load(subject), ARGV[7])
  for _, holder in ipairs(holders) do
    if not is_older(last, holder) then
      if holder.broken ~= '1' then hit[#hit + 1] = party_of(holder, load(subject).kind, now, 0) end
      holder.broken, load(subject).has_changed = '1', true
      rewrite_holder(load(subject), holder)
      call('DEL', pinned_key(holder.id)) -- for its other names, whose records do not say so
      call(PUBLISH, own .. 'daemon:' .. holder.daemon, 'broken ' .. holder.id)
    end
  end
  if watched then note_changes() end
  reply[4] = { subject, #hit, 0, hit, {} }
end
reply[#reply + 1] = describe(subject, offset, PAGE, PAGE)
return reply
