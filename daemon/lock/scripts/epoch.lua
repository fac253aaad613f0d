-- Reports the epoch and who else serves it. Ends an epoch that is out of date and, when there is
-- none, lets one daemon at a time install the next.
--
-- `action` is 'look', 'claim', 'keep', 'install' or 'leave'. A nonce is written by one 'claim' and
-- never again. `recorded_ttl` is known to be in MySQL. `served` and `served_opens` name the
-- installation that the daemon served last. `stance` is 'serve', 'knock', 'wait', 'barred' (by a
-- member that it has seen living) or 'stopped' (as MySQL knows). `membership` is empty, or the
-- daemon's latest beat in MySQL, since when it has been a member, and its node. `database` is
-- its mysql.database. `proven_term` is the term of a Redis Cluster's primary under which the daemon
-- knows `served` to be the latest epoch, or 0.

local action, me, nonce, recorded_ttl, least_epoch, served, served_opens, stance, membership,
  database, proven_term = unpack(ARGV, 4, 14)
local NONE, READY, CLAIMED = 0, 1, 2
local CLAIM_MS, MEMBER_MS, FORGET_DAEMON_MS = 1000, 5000, 60000

write_marker('pulse', now_text) -- also shows that the server takes writes
if membership == '' or action == 'leave' then call('HDEL', marker, 'member:' .. me) end
if membership ~= '' then
  write_marker((action == 'leave' and 'left:' or 'member:') .. me, now_text .. ' ' .. membership)
end
if stance == 'stopped' then call('HDEL', marker, 'vouched') end -- a move may follow at once

-- One that has left counts for a moment longer, since it may only be restarting.
local living_ms = { member = stance == 'barred' and FORGET_DAEMON_MS or MEMBER_MS, left = MEMBER_MS }
local stored, witness = {}, { '', 0, 0, '' }
local all = call('HGETALL', marker)
for i = 1, #all, 2 do
  stored[all[i]] = all[i + 1]
  local role, id = match(all[i], '^(%l+):(.+)$')
  local silent_ms = role and now - (match(all[i + 1], '^%d+') or now)
  if (role == 'daemon' or living_ms[role]) and silent_ms > FORGET_DAEMON_MS then
    call('HDEL', marker, all[i])
  elseif living_ms[role] and id ~= me and silent_ms < living_ms[role] then
    local beat, since, node = match(all[i + 1], '^%d+ (%d+) (%d+) (.*)$')
    if since and (witness[1] == '' or tonumber(since) < witness[3]) then
      witness = { id, beat, tonumber(since), node }
    end
  end
end

local vouched, voucher = match(stored.vouched or '', '^(%d+) (.*)$')
local unvouched_ms = now - (voucher ~= me and vouched or 0)

local function report(state, unanswered)
  return { state, stored.epoch or stored.former or 0, tonumber(stored.longest) or 0,
           stored.secret or '', stored.opens or 0, now, unvouched_ms, unanswered or 0,
           stored.database and stored.database ~= database and 1 or 0, stored.proven or 0,
           unpack(witness) }
end

-- Daemons of 0.1.0 leave no sign of life while they are idle, but each second they write `longest`
-- back as a plain number. So a plus sign before it that stays there shows that none is running.
local function unanswered_ms()
  local since = match(stored.longest, '^%+') and stored['knock:']
  if not since and stance == 'knock' then
    write_marker('longest', format('+%d', stored.longest), 'knock:', now_text)
  end
  return since and now - since
end

-- A later epoch exists elsewhere, or a restored database has given out this number a second time.
if epoch and (tonumber(epoch) < tonumber(least_epoch) or
              (epoch == served and stored.opens ~= served_opens)) then
  write_marker('former', epoch)
  call('HDEL', marker, 'epoch')
  epoch = nil
end

if epoch then
  if tonumber(recorded_ttl) > tonumber(stored.longest) then
    stored.longest = recorded_ttl
    write_marker('longest', recorded_ttl)
  end
  if epoch == served and tonumber(proven_term) > tonumber(stored.proven or 0) then
    write_marker('proven', proven_term)
  end
  if stance == 'serve' and epoch == served then
    write_marker('vouched', now_text .. ' ' .. me)
    if membership ~= '' and stored.database ~= database then write_marker('database', database) end
  end
  return report(READY, unanswered_ms())
end

local mine = same_server and stored.nonce == nonce

-- The nonce proves that nothing was lost, and nobody else began, since the epoch was raised.
if mine and action == 'install' then
  stored = { epoch = ARGV[15], opens = format('%d', now + ARGV[16]), longest = ARGV[17],
             secret = ARGV[18] }
  write_marker('epoch', stored.epoch, 'opens', stored.opens, 'longest', stored.longest,
               'secret', stored.secret, 'counter', 0, 'ticket', 0)
  call('HDEL', marker, 'nonce', 'claimed', 'former', 'proven')
  return report(READY)
end
if mine then write_marker('claimed', now) end

local taken = same_server and stored.nonce and math.abs(now - stored.claimed) < CLAIM_MS
if taken or action ~= 'claim' then return report(NONE) end

write_marker('former', stored.epoch or stored.former or 0)
call('HDEL', marker, 'epoch')
write_marker('layout', '1', 'run', run, 'term', ARGV[3], 'nonce', nonce, 'claimed', now)
return report(CLAIMED)
