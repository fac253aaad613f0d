-- Shows locks to operators, and marks one as broken.
--
-- ARGV[5..]: 'show', a name and an offset; 'break', a name and a cursor; or 'list', a SCAN pattern
-- and a cursor. Then the epoch and the counter of the last token to break.
-- Gives 1, the recovery wait, the next cursor, then for each lock its name, its numbers of holders
-- and waiters, and a page of each. A party is: id, kind, token epoch, counter, since, age,
-- time to expiry, broken, info.

local PAGE, SCAN_STEP = 256, 200
local action, subject = ARGV[5], ARGV[6]

local function holders_of(lock, first, last)
  if not is_group(lock) then return { first == 0 and lock.holder or nil } end
  local holders = {}
  for i, id in ipairs(call('ZRANGE', select(2, group_keys(lock)), first, last)) do
    holders[i] = find_holder(lock, id)
  end
  return holders
end

local function describe(name, offset, holder_limit, waiter_limit)
  local lock, holders, queue = load(name), {}, {}
  for i, h in ipairs(holders_of(lock, offset, offset + holder_limit - 1)) do
    holders[i] = { h.id, lock.kind, h.token_epoch, h.counter, h.since, now - h.since,
                   expires_in(lock, h.id), h.broken, h.info }
  end
  if lock.kind == 'foreign' and offset == 0 then
    holders[1] = { '', lock.kind, 0, 0, 0, 0, expires_in(lock), 0, '' }
  end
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
  offset, holders, reply[3] = 0, holders_after(load(subject), ARGV[7])
  for _, holder in ipairs(holders) do
    if not is_older(last, holder) then
      holder.broken = '1'
      rewrite_holder(load(subject), holder)
      call('PUBLISH', own .. 'daemon:' .. holder.daemon, 'broken ' .. holder.id)
    end
  end
end
reply[4] = describe(subject, offset, PAGE, PAGE)
return reply
