-- What the search for deadlocks reads and writes. Each call is about one name or one lease, and the
-- daemon walks from name to name. It changes no holder and no queue.
--
-- A pin says that a holder keeps its lease for as long as a certain waiter waits:
--   WAITER TICKET HOLDER TOKEN_EPOCH COUNTER NAME, where NAME is one that the waiter waits for.
-- Nobody takes a pin back. It counts only while both are there, and lapses unless it is repeated.
--
-- ARGV[5..]: 'pin', a lease's names and a pin; 'waiter', a name and an id; or 'lock' and a name.
-- Gives 1, the lock's kind, waiters, pins, and the number of holders. A waiter is: id, generation,
-- ticket, kind, names, info. A pin is: waiter, ticket, token epoch, counter, name.

local PIN_MS, PAGE = 3000, 256
local action, name = ARGV[5], ARGV[6]
local queue = queue_prefix .. name
local queued, pins = {}, {}

-- An exclusive lease has one set of pins for all its names. A group has one for all its holders.
local function pins_key_of(lock)
  if lock.kind == 'x' then return own .. 'lease-pins:' .. epoch .. ':' .. lock.holder.id end
  return own .. 'pins:' .. epoch .. ':' .. lock.name
end

local PIN = '^(%S+) (%d+) (%S+) (%d+) (%d+) (.*)$'

local function holder_of(lock, id, token_epoch, counter)
  local holder = id and find_holder(lock, id)
  return holder and holder.token_epoch == token_epoch and holder.counter == counter and holder
end

-- A lease that is broken by any of its names ends within a TTL, whoever waits.
local function read_pin(pin)
  local waiter, ticket, id, token_epoch, counter, wanted = match(pin, PIN)
  local holder = holder_of(load(name), id, token_epoch, counter)
  if not holder or holder.broken == '1' or call('EXISTS', pinned_key(id)) == 0 then return end
  return { waiter, ticket, token_epoch, counter, wanted }
end

local function add_pin(names, pin)
  local id, token_epoch, counter = select(3, match(pin, PIN))
  for _, each in ipairs(names) do
    local holder = holder_of(load(each), id, token_epoch, counter)
    if not holder then return end
    if holder.broken == '1' then return call('DEL', pinned_key(id)) end
  end
  call('SET', pinned_key(id), '', 'PX', PIN_MS)
  for i = 1, load(names[1]).kind == 'x' and 1 or #names do
    local key = pins_key_of(load(names[i]))
    local lapsed = call('ZRANGEBYSCORE', key, '-inf', now - 1, 'LIMIT', 0, math.ceil(PAGE / #names))
    if #lapsed > 0 then call('ZREM', key, unpack(lapsed)) end
    call('ZADD', key, now + PIN_MS, pin)
    call('PEXPIRE', key, PIN_MS)
  end
end

local present = {}

local function is_present(daemon)
  if present[daemon] == nil then
    local seen = match(call('HGET', marker, 'daemon:' .. daemon) or '', '^%d+')
    present[daemon] = seen ~= nil and now - seen < PRESENCE_MS
  end
  return present[daemon]
end

-- Of the waiters for this name alone, the first of a kind stands for the rest: whatever holds them
-- up holds up that one too, or is ahead of all who come after them.
local has_kind = {}

local function add_waiter(id)
  local w = find_waiter(id)
  spare = spare - (w and #w.names or 1)
  if not w or not is_present(w.daemon) or (#w.names == 1 and has_kind[w.kind]) then return end
  if #w.names == 1 then has_kind[w.kind] = true end
  queued[#queued + 1] = { id, w.generation, w.ticket, w.kind, table.concat(w.names, '\n'), w.info }
end

if action == 'pin' then
  write_marker('layout', '1') -- lets the writes below through on a full Redis
  add_pin(split_names(name), ARGV[7])
  return { 1 }
end

if action == 'waiter' then
  if call('ZSCORE', queue, ARGV[7]) then add_waiter(ARGV[7]) end
  return { 1, '', queued, pins }
end

local latest = call('ZRANGE', pins_key_of(load(name)), -PAGE, -1, 'WITHSCORES')
for i = 1, #latest, 2 do
  if tonumber(latest[i + 1]) >= now then pins[#pins + 1] = read_pin(latest[i]) end
end
for _, id in ipairs(call('ZRANGE', queue, 0, PAGE - 1)) do
  if spare > 0 then add_waiter(id) end
end
return { 1, load(name).kind or '', queued, pins, holder_count(load(name)) }
