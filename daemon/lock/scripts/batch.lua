-- The start of a batch of lease operations: its tokens, its reply, and announcing a handoff.
--
-- ARGV[5..7]: this daemon's id, its clock when it sent the script, the number of operations.
-- An operation is its letter, the lease's id, a generation, its names, then its own arguments, and
-- gives three numbers: one of these results, and two details.

local GRANTED, HELD, QUEUED, BUSY, SUPERSEDED, GONE, BROKEN, DISAGREES, FULL, DONE, AGAIN,
      CANCELLED = 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12
local OFFER_MS, BUSY_HOLD_MS = 500, 20
local find, FINAL = string.find, '4503599627370496' -- the generation of a client's own release

local me, stamp, operation_count = ARGV[5], ARGV[6], tonumber(ARGV[7])

-- Tokens and tickets are reserved before any is used, because a script that fails undoes nothing.
local counter, ticket = tonumber(fields[7]), math.max(fields[8], now_us)
local reserved = counter + operation_count
local is_full = write_marker('counter', format('%d', reserved),
                             'ticket', format('%d', ticket + operation_count),
                             'daemon:' .. me, now_text .. ' ' .. stamp, 'pulse', now_text)
if fields[11] and not watched then call('HDEL', marker, 'watched') end

local last_seen = match(fields[9] or '', '^%d+')
local was_absent = not last_seen or now - last_seen >= PRESENCE_MS
local notices = {}
local reply, size, at = { 1, recovery_ms, was_absent and 1 or 0, notices, 0, 0, 0 }, 4, 8

local function next_counter()
  counter = counter + 1
  if counter > reserved then
    reserved = counter
    call('HSET', marker, 'counter', reserved)
  end
  return format('%d', counter)
end

-- operations.lua describes turns.
local cancelled_prefix = own .. 'cancelled:'
local function is_in_turns(id) return find(id, '-', 1, true) end

-- How long ago a daemon last ran a script, and its own clock when it sent it. Nil if it is gone.
local function find_daemon(id)
  if id == me then return 0, stamp end
  local seen, its_stamp = match(call('HGET', marker, 'daemon:' .. id) or '', '^(%d+) (%d+)$')
  if seen and now - seen < PRESENCE_MS then return now - seen, its_stamp end
end

-- False if nobody heard it.
local function tell(daemon, notice)
  if daemon ~= me then return call(PUBLISH, own .. 'daemon:' .. daemon, notice) > 0 end
  notices[#notices + 1] = notice
  return true
end

-- Tells a waiter's daemon of a grant, and returns the TTL to make it with. `cause` is 'busy' or
-- 'release' after a short or a long hold, and 'poll' when nobody released.
--
-- A grant that may have reached a client ends only by release or expiry, so one made to a frozen
-- daemon would block the lock for a TTL. A handoff to another daemon is therefore an offer, which
-- expires quickly unless that daemon confirms it. Only a busy lock, where the extra round trip
-- would show, goes firmly to a daemon that was heard from just now.
local function announce(id, generation, number, ttl, cause, daemon, silent_ms, its_stamp)
  local firm = daemon == me or (cause == 'busy' and silent_ms < JUST_NOW_MS)
  local notice = 'grant ' .. id .. ' ' .. generation .. ' ' .. epoch .. ' ' .. number .. ' ' ..
                 (firm and its_stamp or '0') .. ' ' .. cause
  return tell(daemon, notice) and firm and ttl or math.min(ttl, OFFER_MS)
end

