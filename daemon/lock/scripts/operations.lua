-- Runs the rest of a batch of lease operations. Each is safe to run twice.
--
-- A record with a higher generation belongs to the daemon that the client has moved to, and is
-- left alone.
--
-- A lease whose id has a hyphen is asked for in turns, which nothing puts in order, so each turn's
-- generation is a random number. A turn may give back only a grant that no other turn has seen, for
-- that one may have delivered it. Whoever finds another turn's grant therefore pins it, with a
-- generation that no turn has. Then only the client's own release, or its expiry, ends it.

local FOREIGN_POLL_MS = 50
local PINNED = '4503599626321920'

local function is_of_other_turn(record, generation)
  return record.generation ~= generation and generation ~= FINAL and is_in_turns(record.id) and
         math.floor(record.generation / 2 ^ 20) ~= math.floor(generation / 2 ^ 20)
end

local function is_newer(record, generation)
  return record.generation ~= generation and tonumber(record.generation) > tonumber(generation) and
         not is_of_other_turn(record, generation)
end

-- Extends a lease if it holds all of its names. With `info`, also moves it to this daemon.
-- With `kind`, it must be held as that, since the daemon goes on to sign the claim.
local function keep(id, generation, names, ttl, info, kind)
  local holders = {}
  for i, name in ipairs(names) do
    holders[i] = find_holder(load(name), id)
    if not holders[i] then return GONE end
    if is_newer(holders[i], generation) then return SUPERSEDED end
    if kind and load(name).kind ~= kind then return SUPERSEDED end
  end
  local broken = false
  for i, holder in ipairs(holders) do
    broken = broken or holder.broken == '1'
    local pins = is_of_other_turn(holder, generation)
    if info or pins then
      holder.generation = pins and PINNED or generation
      holder.daemon, holder.info = me, info or holder.info
      rewrite_holder(load(names[i]), holder)
    end
  end
  if broken then return BROKEN, holders[1].generation == PINNED and 1 or 0 end
  for _, name in ipairs(names) do extend_holder(load(name), id, ttl) end
  return HELD, tonumber(holders[1].token_epoch), tonumber(holders[1].counter)
end

-- The permits of a semaphore that holds, or waits last for, one of the names, if they differ.
local function other_permits(w)
  if not tonumber(w.kind) then return nil end
  for _, name in ipairs(w.names) do
    local last = call('ZRANGE', queue_prefix .. name, -1, -1)[1]
    last = last and find_waiter(last)
    local permits = tonumber(load(name).kind or '') or (last and tonumber(last.kind))
    if permits and permits ~= tonumber(w.kind) then return permits end
  end
end

-- When the lock may be free without anyone saying so.
local function poll_in(w)
  if recovery_ms > 0 then return recovery_ms end
  if spare <= 0 then return 1 end
  local soonest = 60000
  for _, name in ipairs(w.names) do
    local lock = load(name)
    if lock.kind == 'foreign' then return FOREIGN_POLL_MS end
    if lock.kind then soonest = math.min(soonest, math.max(first_expiry(lock), 0) + 1) end
  end
  return soonest
end

-- `place` is 'try', 'new', or the ticket that the waiter was given before.
local function acquire(id, generation, names, kind, ttl, place, info)
  if is_in_turns(id) and call('EXISTS', cancelled_prefix .. id) == 1 then return CANCELLED end
  -- Even a first try may arrive last, from a daemon that the client has left.
  local result, token_epoch, number = keep(id, generation, names, ttl, info, kind)
  if result ~= GONE then return result, token_epoch, number end

  local earlier = find_waiter(id)
  if earlier and is_newer(earlier, generation) then return SUPERSEDED end
  local w = { id = id, generation = generation, daemon = me, kind = kind, ttl = ttl, names = names,
              info = info, ticket = earlier and earlier.ticket or match(place, '^%d+$') }
  if not w.ticket then
    if is_full then return FULL end
    local permits = other_permits(w)
    if permits then return DISAGREES, permits end
    local changed = {}
    local is_free, unsure
    if recovery_ms == 0 then is_free, unsure = may_take(w, changed) end
    if is_free then take(w, next_counter(), ttl) end
    serve(changed, 'poll')
    if is_free then return GRANTED, tonumber(epoch), tonumber(w.counter) end
    if place == 'try' then return unsure and AGAIN or BUSY end
    ticket = ticket + 1
    w.ticket = format('%d', ticket)
  end
  join_queues(w)
  serve(names, 'poll', w)
  if w.counter then return GRANTED, tonumber(epoch), tonumber(w.counter) end
  if place == 'try' and is_in_turns(id) then -- it had a place from an earlier turn
    leave_queues(w)
    serve(names, 'poll')
    return BUSY
  end
  return QUEUED, tonumber(w.ticket), poll_in(w)
end

-- Carries on a lease that a client holds. During the recovery wait, puts back one that Redis lost.
local function resume(id, generation, names, kind, ttl, history, info)
  local result, token_epoch, number = keep(id, generation, names, ttl, info, kind)
  local holder = { id = id, generation = generation, daemon = me, broken = '0', info = info }
  local held_ms
  holder.token_epoch, holder.counter, held_ms = match(history, '^(%d+) (%d+) (%d+)$')
  if result ~= GONE or recovery_ms == 0 or not held_ms then return result, token_epoch, number end

  holder.since = format('%d', math.max(now - held_ms, 0))
  local in_the_way = {}
  for _, name in ipairs(names) do
    local lock = load(name)
    if lock.kind and (lock.kind ~= kind or kind == 'x') then
      -- Of two leases that cannot both be valid, the one granted first is the one that has ended.
      if lock.kind == 'foreign' or not is_older(lock.holder or lock, holder) then return GONE end
      in_the_way[#in_the_way + 1] = lock
    end
  end
  for _, lock in ipairs(in_the_way) do clear(lock) end
  for _, name in ipairs(names) do add_holder(load(name), kind, holder, ttl) end
  return HELD, tonumber(holder.token_epoch), tonumber(holder.counter)
end

-- Ends a lease or a wait. `leave` is what happens to a waiter. With `token`, it ends that grant only.
local function let_go(leave, id, generation, names, token)
  local result, cause = GONE, 'release'
  for _, name in ipairs(names) do
    local lock = load(name)
    local holder = find_holder(lock, id)
    if holder and is_of_other_turn(holder, generation) then return GONE end
    if holder and is_newer(holder, generation) then return SUPERSEDED end
    if holder and (not token or token == holder.token_epoch .. ' ' .. holder.counter) then
      remove_holder(lock, id)
      result, cause = DONE, now - holder.since < BUSY_HOLD_MS and 'busy' or 'release'
    end
  end
  local w = result == GONE and not token and find_waiter(id)
  if w and is_newer(w, generation) then return SUPERSEDED end
  if w and not is_of_other_turn(w, generation) then leave(w) end
  -- Turns that still wait, or have yet to arrive, would ask for it anew. A full Redis grants no
  -- newcomer, and grows only for ids that it had.
  if generation == FINAL and not token and is_in_turns(id) and
     (w or result == DONE or not is_full) then
    call('SET', cancelled_prefix .. id, '', 'PX', KEEP_MS)
    if w then tell(w.daemon, 'turn ' .. id) end
  end
  serve(names, cause)
  return result
end

local function release(...) return let_go(remove_waiter, ...) end

local operations = {
  a = { 4, acquire },
  m = { 4, resume },
  k = { 1, keep },
  r = { 0, release },
  e = { 1, release },
  p = { 0, function(...) return let_go(leave_queues, ...) end },
}

while ARGV[at] do
  local extra, operation = unpack(operations[ARGV[at]])
  local result, first, second = operation(ARGV[at + 1], ARGV[at + 2], split_names(ARGV[at + 3]),
                                          unpack(ARGV, at + 4, at + 3 + extra))
  reply[size + 1], reply[size + 2], reply[size + 3] = result, first or 0, second or 0
  size, at = size + 3, at + 4 + extra
end
if watched then note_changes() end
return reply
