-- The recent changes of a watched lock's holders, from which a watcher catches up.
--
-- They are a sorted set, which lasts for WATCH_MS after a watcher's latest look. Its entries are
-- numbered in a row, starting from the clock, so that a gap shows even across a loss of the set. An
-- entry is its number, its time and a summary, then a line for each holder: expiry and record.
-- A hash has the daemons to tell of the next change, once.

local MOST_CHANGES, MOST_HOLDERS_NOTED = 1000, 32

local function change_keys(name)
  return own .. 'changes:' .. epoch .. ':' .. name, own .. 'watchers:' .. name
end

local function summarise(lock, count, holders)
  local tokens = {}
  for i, h in ipairs(holders) do tokens[i] = h.token_epoch .. '.' .. h.counter .. '.' .. h.broken end
  table.sort(tokens)
  return (lock.kind or 'free') .. ' ' .. count .. ' ' .. table.concat(tokens, ',')
end

local function tell_watchers(name, number)
  local watchers = select(2, change_keys(name))
  local daemons = call('HGETALL', watchers)
  for i = 1, #daemons, 2 do
    call(PUBLISH, own .. 'daemon:' .. daemons[i], 'changed ' .. number .. ' ' .. name)
  end
  call('DEL', watchers)
end

-- Gives the number and the time of the latest entry, or nil if there is none and not `may_start`.
local function note_holders(lock, may_start)
  local changes = change_keys(lock.name)
  local last = call('ZRANGE', changes, -1, -1)[1]
  if not last and not may_start then return nil end
  local before, noted, old_summary = match(last or '', '^(%d+) (%d+) ([^\n]*)')
  local count = holder_count(lock)
  local is_large = count > MOST_HOLDERS_NOTED
  local holders = is_large and {} or holders_of(lock, 0, MOST_HOLDERS_NOTED)
  local summary = summarise(lock, count, holders)
  if summary == old_summary and not (is_large and lock.has_changed) then return before, noted end

  local number = format('%d', before and before + 1 or now_us)
  local lines = { number .. ' ' .. now_text .. ' ' .. summary }
  for i, h in ipairs(holders) do
    lines[i + 1] = format('%d ', expires_in(lock, h.id)) .. format_holder(h)
  end
  call('ZADD', changes, number, table.concat(lines, '\n'))
  if call('ZCARD', changes) > MOST_CHANGES then
    call('ZREM', changes, call('ZRANGE', changes, 0, 0)[1])
  end
  if before then tell_watchers(lock.name, before) end
  return number, now_text
end

-- At the end of a script, for every lock that it has touched.
local function note_changes()
  for name, lock in pairs(locks) do
    if string.find(watched, mark_of(name), 1, true) then note_holders(lock) end
  end
end

