-- Reports the epoch and, when there is none, lets one daemon at a time install the next.
--
-- ARGV[4..]: 'look', 'claim', 'keep' or 'install'; a nonce; a TTL known to be recorded in MySQL;
-- then to install: the epoch, the wait, the longest TTL and the secret. A nonce is written by one
-- 'claim' and never again.

local READY, WAIT, CLAIMED = 1, 2, 3
local CLAIM_MS, FORGET_DAEMON_MS = 1000, 60000
local action, nonce = ARGV[4], ARGV[5]

local function forget_old_daemons()
  local all = call('HGETALL', marker)
  for i = 1, #all, 2 do
    local seen = match(all[i], '^daemon:') and match(all[i + 1], '^%d+')
    if seen and now - seen > FORGET_DAEMON_MS then call('HDEL', marker, all[i]) end
  end
end

if epoch then
  local longest = math.max(fields[6], ARGV[6])
  write_marker('longest', longest) -- also shows that the server takes writes
  forget_old_daemons()
  return { READY, epoch, recovery_ms, longest, call('HGET', marker, 'secret') }
end

local claim = call('HMGET', marker, 'nonce', 'claimed', 'former')
local mine = same_server and claim[1] == nonce

-- The nonce proves that nothing was lost, and nobody else began, since the epoch was raised.
if mine and action == 'install' then
  write_marker('epoch', ARGV[7], 'opens', now + ARGV[8], 'longest', ARGV[9], 'secret', ARGV[10],
               'counter', 0, 'ticket', 0)
  call('HDEL', marker, 'nonce', 'claimed', 'former')
  return { READY, ARGV[7], ARGV[8], ARGV[9], ARGV[10] }
end
if mine then write_marker('claimed', now) end

local taken = same_server and claim[1] and math.abs(now - claim[2]) < CLAIM_MS
if taken or action ~= 'claim' then return { WAIT } end

local former = fields[4] or claim[3] or '0'
call('DEL', marker)
write_marker('layout', '1', 'run', run, 'term', ARGV[3], 'nonce', nonce, 'claimed', now,
             'former', former)
return { CLAIMED, former }
