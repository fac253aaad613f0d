-- The start of every script: reads the marker, the one key that says whether the leases in this
-- Redis can be believed. docs/storage.md describes the layout.
--
-- ARGV: the partition's key prefix, the server's run id, Sentinel's term, then each script's own.

local call, match, format = redis.call, string.match, string.format

local prefix, run, term = ARGV[1], ARGV[2], tonumber(ARGV[3])
local own = prefix .. '\1'
local marker = own .. 'marker'

local clock = KEYS[1] and guard_clock or call('TIME') -- on a cluster, as guard.lua has read it
local now_us = clock[1] * 1000000 + clock[2]
local now = math.floor(now_us / 1000)
local now_text = format('%d', now)

local fields = call('HMGET', marker, 'layout', 'run', 'term', 'epoch', 'opens', 'longest',
                    'counter', 'ticket', 'daemon:' .. (ARGV[5] or ''), 'pulse', 'watched')
if fields[1] and fields[1] ~= '1' then
  return redis.error_reply('BATON its keys have layout ' .. fields[1] .. '; upgrade this daemon')
end

-- A token has 43 bits for the counter. Running out is handled as a loss: a new epoch.
local LAST_COUNTER = 2 ^ 43 - 2 ^ 24
local same_server = fields[2] == run and tonumber(fields[3]) >= term
local epoch = same_server and fields[4] and tonumber(fields[7]) < LAST_COUNTER and fields[4]
local recovery_ms = epoch and math.max(fields[5] - now, 0)

-- Writes to the marker, and tells whether Redis is out of memory. Redis checks memory only before
-- a script's first write, and DEL is exempt, so a full Redis can still renew and release.
local function write_marker(...)
  local result = redis.pcall('HSET', marker, ...)
  if type(result) == 'number' then return false end
  if not match(result.err, 'OOM ') then error(result) end
  call('DEL', own .. 'nothing')
  call('HSET', marker, ...)
  return true
end

-- Every daemon runs a script four times a second, and `pulse` is when the latest ran. A longer gap
-- means that Redis stood still or was out of reach, which says nothing about who is alive. So each
-- sign of life from before the gap moves forward, and the gap counts as no more than "just now".
local STALL_MS, JUST_NOW_MS = 400, 100
if fields[10] and now - fields[10] > STALL_MS then
  local all, pulse = call('HGETALL', marker), tonumber(fields[10])
  for i = 1, #all, 2 do
    local seen, rest = match(all[i + 1], '^(%d+)(.*)$')
    if match(all[i], '^%l+:') and seen and tonumber(seen) <= pulse then
      write_marker(all[i], format('%d', seen + now - pulse - JUST_NOW_MS) .. rest)
    end
  end
  write_marker('pulse', now_text)
end

