-- The daemons' cards, by which each can show the others. No promise rests on them.
--
-- ARGV: the private prefix; then 'read', or 'write' or 'tidy' with a daemon's id, node and card.
-- A read gives, for each sign of a daemon: its id, for how long it has been silent, its node, its
-- card, and when that was written. The marker's signs have no card.

local call, match = redis.call, string.match
local cards, marker, action = ARGV[1] .. 'cards', ARGV[1] .. 'marker', ARGV[2]
local KEEP_MS, LIVING_MS = 3600000, 3500

local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function each_card(visit)
  local all = call('HGETALL', cards)
  for i = 1, #all, 2 do
    local at, node, card = match(all[i + 1], '^(%d+) ([^\n]*)\n(.*)$')
    visit(all[i], now - (at or 0), node or '', card or '', at or '0')
  end
end

if action == 'read' then
  local signs, fields = {}, call('HGETALL', marker)
  each_card(function(...) signs[#signs + 1] = { ... } end)
  for i = 1, #fields, 2 do
    local role, id = match(fields[i], '^(%l+):(.+)$')
    local at = match(fields[i + 1], '^%d+')
    if at and (role == 'member' or role == 'daemon') then
      signs[#signs + 1] = { id, now - at, match(fields[i + 1], '^%d+ %d+ %d+ (.*)$') or '' }
    end
  end
  return signs
end

call('HSET', cards, ARGV[3], string.format('%d', now) .. ' ' .. ARGV[4] .. '\n' .. ARGV[5])
call('PEXPIRE', cards, KEEP_MS)
if action == 'tidy' then
  each_card(function(id, silent_ms, node)
    if silent_ms > (node == ARGV[4] and LIVING_MS or KEEP_MS) then call('HDEL', cards, id) end
  end)
end
return {}
