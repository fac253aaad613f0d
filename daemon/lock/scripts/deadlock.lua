-- What the search for deadlocks reads and writes. Each call is about one name, and the daemon
-- walks from name to name. It changes no holder and no queue.
--
-- A pin says that a holder of this name keeps it for as long as a certain waiter waits:
--   WAITER TICKET HOLDER TOKEN_EPOCH COUNTER NAME, where NAME is one that the waiter waits for.
-- Nobody takes a pin back. It counts only while both are there, and lapses unless it is repeated.
--
-- ARGV[5..]: an action and a name. Then for 'pin' the pins; for 'waiter' its id; for 'lock' nothing.
-- Gives 1, the lock's kind, waiters, pins, and the number of holders. A waiter is: id, generation,
-- ticket, kind, names, info. A pin is: waiter, ticket, token epoch, counter, name.

local PIN_MS, PAGE = 3000, 256
local action, name = ARGV[5], ARGV[6]
local pins_key, queue = own .. 'pins:' .. epoch .. ':' .. name, queue_prefix .. name
local queued, pins = {}, {}

local function read_pin(pin)
  local waiter, ticket, id, token_epoch, counter, wanted =
    match(pin, '^(%S+) (%d+) (%S+) (%d+) (%d+) (.*)$')
  local holder = id and find_holder(load(name), id)
  if not holder or holder.token_epoch ~= token_epoch or holder.counter ~= counter then return end
  if holder.broken == '1' then return end -- it ends within a TTL, whoever waits
  return { waiter, ticket, token_epoch, counter, wanted }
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
  local lapsed = call('ZRANGEBYSCORE', pins_key, '-inf', now - 1, 'LIMIT', 0, PAGE)
  if #lapsed > 0 then call('ZREM', pins_key, unpack(lapsed)) end
  for i = 7, #ARGV do
    if read_pin(ARGV[i]) then call('ZADD', pins_key, now + PIN_MS, ARGV[i]) end
  end
  call('PEXPIRE', pins_key, PIN_MS)
  return { 1 }
end

if action == 'waiter' then
  if call('ZSCORE', queue, ARGV[7]) then add_waiter(ARGV[7]) end
  return { 1, '', queued, pins }
end

local latest = call('ZRANGE', pins_key, -PAGE, -1, 'WITHSCORES')
for i = 1, #latest, 2 do
  if tonumber(latest[i + 1]) >= now then pins[#pins + 1] = read_pin(latest[i]) end
end
for _, id in ipairs(call('ZRANGE', queue, 0, PAGE - 1)) do
  if spare > 0 then add_waiter(id) end
end
return { 1, load(name).kind or '', queued, pins, holder_count(load(name)) }
