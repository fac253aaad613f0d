-- Who waits for a lock. A waiter has one record, and one ticket in the queue of each of its names.
-- Every queue is in ticket order, so waiters for several names cannot deadlock.
--
-- A waiter whose client or daemon has gone silent leaves the queues but keeps its record, and so
-- its ticket, for KEEP_MS.

local waiters = {}

local function find_waiter(id)
  if waiters[id] == nil then
    local record = call('GET', waiter_prefix .. id)
    waiters[id] = false
    if record then
      local generation, daemon, ticket, kind, ttl, names, info = match(record, WAITER_RECORD)
      waiters[id] = { id = id, generation = generation, daemon = daemon, ticket = ticket,
                      kind = kind, ttl = ttl, names = split_names(names), info = info }
    end
  end
  return waiters[id]
end

local function join_queues(w)
  local record = w.generation .. ' ' .. w.daemon .. ' ' .. w.ticket .. ' ' .. w.kind .. ' ' ..
                 w.ttl .. ' ' .. table.concat(w.names, '\n') .. '\r' .. w.info
  call('SET', waiter_prefix .. w.id, record, 'PX', KEEP_MS)
  waiters[w.id] = w
  for _, name in ipairs(w.names) do
    call('ZADD', queue_prefix .. name, w.ticket, w.id)
    call('PEXPIRE', queue_prefix .. name, KEEP_MS)
  end
end

local function leave_queues(w)
  for _, name in ipairs(w.names) do call('ZREM', queue_prefix .. name, w.id) end
end

local function remove_waiter(w)
  leave_queues(w)
  call('DEL', waiter_prefix .. w.id)
  waiters[w.id] = false
end

