-- Passing a lock on to those who wait.

-- Stands at the head of a queue that has more dead waiters than this script has time for.
local UNSWEPT = {}

-- The first waiter that is still there. Names whose queue this changes are added to `changed`.
local function first_waiter(name, changed)
  while true do
    local id = call('ZRANGE', queue_prefix .. name, 0, 0)[1]
    if not id then return nil end
    local w = find_waiter(id)
    if w and find_daemon(w.daemon) then return w end
    if spare <= 0 then return UNSWEPT end
    spare = spare - (w and #w.names or 1)
    call('ZREM', queue_prefix .. name, id)
    if w then
      leave_queues(w)
      for _, other in ipairs(w.names) do changed[#changed + 1] = other end
    end
  end
end

-- A "no" comes with whether the dead may be all that is in the way.
local function may_take(w, changed, first_for)
  for _, name in ipairs(w.names) do
    if not has_room(load(name), w.kind) then return false, load(name).unswept end
    local first = name == first_for and w or first_waiter(name, changed)
    if first and first ~= w then return false, first == UNSWEPT end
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

local function hand_to(w, cause)
  local number = next_counter()
  local ttl = announce(w.id, w.generation, number, w.ttl, cause, w.daemon, find_daemon(w.daemon))
  take(w, number, ttl)
end

-- Grants all that can be granted on `names`. `caller`, if it is among them, needs no notice. Once
-- the script has done its share, the next in line is told to ask again, and its script carries on.
local function serve(names, cause, caller)
  if recovery_ms > 0 then return end
  local changed, judged = { unpack(names) }, {}
  while #changed > 0 do
    local name = table.remove(changed)
    local kind = load(name).kind
    local w = kind ~= 'x' and kind ~= 'foreign' and first_waiter(name, changed)
    if w and w ~= UNSWEPT and judged[w] ~= spare then -- nothing changes without using up `spare`
      judged[w] = spare
      local may = may_take(w, changed, name)
      if may and spare <= 0 and w ~= caller then
        tell(w.daemon, 'turn ' .. w.id)
      elseif may then
        spare = spare - #w.names
        remove_waiter(w)
        if w == caller then take(w, next_counter(), w.ttl) else hand_to(w, cause) end
        for _, other in ipairs(w.names) do changed[#changed + 1] = other end
      end
    end
  end
end

