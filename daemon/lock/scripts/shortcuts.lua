-- The commonest operations, on one exclusive name, without the tables and closures that the general
-- code must build on every call. The first operation that does not fit, and all after it, are left
-- to that code. tests/system/test_lock_scripts.py holds the two to the same results.

local record_middle = ' ' .. me .. ' ' .. epoch .. ' '
local record_end = ' ' .. now_text .. ' 0 '
local epoch_number, id_at = tonumber(epoch), #tag + 1

while ARGV[at] and recovery_ms == 0 and not is_full do
  local letter, id, generation, name = ARGV[at], ARGV[at + 1], ARGV[at + 2], ARGV[at + 3]
  if find(name, '\n', 1, true) or (watched and find(watched, mark_of(name), 1, true)) then break end
  local key, queue = prefix .. name, queue_prefix .. name
  local result, first, second = DONE, 0, 0

  if letter == 'a' then
    local ttl, info = ARGV[at + 5], ARGV[at + 7]
    if ARGV[at + 4] ~= 'x' or ARGV[at + 6] ~= 'new' then break end
    if is_in_turns(id) and call('EXISTS', cancelled_prefix .. id) == 1 then break end
    local is_first = call('EXISTS', queue, waiter_prefix .. id) == 0
    if is_first and call('SET', key, tag .. id .. ' ' .. generation .. record_middle ..
                                     next_counter() .. record_end .. info, 'NX', 'PX', ttl) then
      result, first, second = GRANTED, epoch_number, counter
    else
      if is_first then counter = counter - 1 end
      local value = redis.pcall('GET', key)
      if type(value) ~= 'string' or not find(value, '^' .. tag .. '%x') then break end
      if find(value, id .. ' ', id_at, true) == id_at then break end
      local place = format('%d', ticket + 1)
      if not call('SET', waiter_prefix .. id, generation .. ' ' .. me .. ' ' .. place .. ' x ' ..
                         ttl .. ' ' .. name .. '\r' .. info, 'NX', 'PX', KEEP_MS) then
        break
      end
      ticket = ticket + 1
      call('ZADD', queue, place, id)
      call('PEXPIRE', queue, KEEP_MS)
      result, first, second = QUEUED, ticket, is_first and call('PTTL', key) + 1 or OFFER_MS
    end
    at = at + 8

  elseif letter == 'r' or letter == 'e' or letter == 'k' then
    local value = redis.pcall('GET', key)
    if type(value) ~= 'string' or find(value, tag .. id .. ' ', 1, true) ~= 1 then break end
    if letter == 'k' then
      local stored, token_epoch, number = match(value, '^%S+ (%d+) %S+ (%d+) (%d+) %d+ 0 ', id_at)
      if stored ~= generation then break end
      local ttl = ARGV[at + 4]
      if call('PTTL', key) <= tonumber(ttl) then call('PEXPIRE', key, ttl) end
      result, first, second = HELD, tonumber(token_epoch), tonumber(number)
      at = at + 5
    elseif generation ~= FINAL or (letter == 'r' and is_in_turns(id)) or
           (letter == 'e' and match(value, '^%S+ %d+ %S+ (%d+ %d+)', id_at) ~= ARGV[at + 4]) then
      break
    else
      local heir = call('ZRANGE', queue, '0', '0')[1]
      if heir then
        local record = waiter_prefix .. heir
        local its_generation, daemon, _, kind, ttl, names, info =
          match(call('GET', record) or '', WAITER_RECORD)
        if kind ~= 'x' or names ~= name then break end
        local silent_ms, its_stamp = find_daemon(daemon)
        if not silent_ms then break end
        local since = match(value, '^%S+ %d+ %S+ %d+ %d+ (%d+)', id_at)
        local cause, number = now - since < BUSY_HOLD_MS and 'busy' or 'release', next_counter()
        ttl = announce(heir, its_generation, number, ttl, cause, daemon, silent_ms, its_stamp)
        call('SET', key, tag .. heir .. ' ' .. its_generation .. ' ' .. daemon .. ' ' .. epoch ..
                         ' ' .. number .. record_end .. info, 'XX', 'PX', ttl)
        call('ZREM', queue, heir)
        call('DEL', record)
      else
        call('DEL', key)
      end
      at = at + (letter == 'e' and 5 or 4)
    end
  else
    break
  end
  reply[size + 1], reply[size + 2], reply[size + 3] = result, first, second
  size = size + 3
end
if not ARGV[at] then return reply end

