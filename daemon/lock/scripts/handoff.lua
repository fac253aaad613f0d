-- Passing a lock on to those who wait.
--
-- ARGV[5..7]: this daemon's id, its clock when it sent the script, the number of operations.
--
-- A grant that may have reached a client ends only by release or expiry, so one made to a frozen
-- daemon would block the lock for a TTL. A handoff to another daemon is therefore an offer, which
-- expires quickly unless that daemon confirms it. Only a busy lock, where the extra round trip
-- would show, goes firmly to a daemon that was heard from just now.

local OFFER_MS, BUSY_HOLD_MS, JUST_NOW_MS = 500, 20, 100
local me, stamp, operation_count = ARGV[5], ARGV[6], tonumber(ARGV[7])
local now_text = format('%d', now)
local notices = {}

-- Tokens and tickets are reserved before any is used, because a script that fails undoes nothing.
local counter, ticket = tonumber(fields[7]), math.max(fields[8], now_us)
local reserved = counter + operation_count
local was_absent = not find_daemon(me)
local is_full = write_marker('counter', reserved, 'ticket', ticket + operation_count,
                             'daemon:' .. me, now_text .. ' ' .. stamp)
daemons[me] = { silent_ms = 0, stamp = stamp }

local function next_counter()
  counter = counter + 1
  if counter > reserved then
    reserved = counter
    call('HSET', marker, 'counter', reserved)
  end
  return counter
end

local function next_ticket()
  ticket = ticket + 1
  return format('%d', ticket)
end

-- The first waiter that is still there. Names whose queue this changes are added to `changed`.
local function first_waiter(name, changed)
  while true do
    local id = call('ZRANGE', queue_prefix .. name, 0, 0)[1]
    if not id then return nil end
    local w = find_waiter(id)
    if w and find_daemon(w.daemon) then return w end
    call('ZREM', queue_prefix .. name, id)
    if w then
      leave_queues(w)
      for _, other in ipairs(w.names) do changed[#changed + 1] = other end
    end
  end
end

local function may_take(w, changed, first_for)
  for _, name in ipairs(w.names) do
    if not has_room(load(name), w.kind) then return false end
    local first = name == first_for and w or first_waiter(name, changed)
    if first and first ~= w then return false end
  end
  return true
end

local function take(w, number, ttl)
  w.counter = number
  for _, name in ipairs(w.names) do
    add_holder(load(name), w.kind, { id = w.id, generation = w.generation, daemon = w.daemon,
                                     token_epoch = epoch, counter = number, since = now_text,
                                     broken = '0', info = w.info }, ttl)
  end
end

-- `cause` is 'busy' or 'release' after a short or a long hold, and 'poll' when nobody released.
local function hand_to(w, cause)
  local number, daemon = next_counter(), find_daemon(w.daemon)
  local firm = w.daemon == me or (cause == 'busy' and daemon.silent_ms < JUST_NOW_MS)
  local notice = 'grant ' .. w.id .. ' ' .. w.generation .. ' ' .. epoch .. ' ' .. number .. ' ' ..
                 (firm and daemon.stamp or '0') .. ' ' .. cause
  if w.daemon == me then
    notices[#notices + 1] = notice
  elseif tell(w.daemon, notice) == 0 then
    firm = false -- nobody heard the promise
  end
  take(w, number, firm and w.ttl or math.min(w.ttl, OFFER_MS))
end

-- Grants all that can be granted on `names`. `caller`, if it is among them, needs no notice.
local function serve(names, cause, caller)
  if recovery_ms > 0 then return end
  local changed = { unpack(names) }
  while #changed > 0 do
    local name = table.remove(changed)
    local kind = load(name).kind
    local w = kind ~= 'x' and kind ~= 'foreign' and first_waiter(name, changed)
    if w and may_take(w, changed, name) then
      remove_waiter(w)
      if w == caller then take(w, next_counter(), w.ttl) else hand_to(w, cause) end
      for _, other in ipairs(w.names) do changed[#changed + 1] = other end
    end
  end
end

