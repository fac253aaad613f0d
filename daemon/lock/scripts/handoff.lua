-- Passing a lock on to those who wait.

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

local function hand_to(w, cause)
  local number = next_counter()
  local ttl = announce(w.id, w.generation, number, w.ttl, cause, w.daemon, find_daemon(w.daemon))
  take(w, number, ttl)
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

