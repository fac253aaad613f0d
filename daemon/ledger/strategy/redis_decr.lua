-- Checks and changes a balance that lives in Redis, and queues the outcome for MySQL.
-- ARGV: the account's hash, its queue, the balance to start from if Redis has none, the job's key,
--       the signed change in units, the origin, and how long the keys last.
-- Returns the item: origin, change, outcome, balance and key, separated by spaces.
local hash, queue, start, key, change, origin, keep_ms = unpack(ARGV)

local earlier = redis.call('HGET', hash, 'job:' .. key)
if earlier then
    return earlier
end

redis.call('HSETNX', hash, 'balance', start)
local before = redis.call('HGET', hash, 'balance')
local outcome = 'applied'
-- Lua's numbers are doubles, so Redis does the arithmetic and only the sign is looked at here.
local after = redis.pcall('HINCRBY', hash, 'balance', change)
if type(after) ~= 'number' then
    outcome = 'overflow'
elseif after < 0 then
    outcome = 'insufficient_funds'
    redis.call('HSET', hash, 'balance', before)
end

local item = table.concat({origin, change, outcome, redis.call('HGET', hash, 'balance'), key}, ' ')
redis.call('HSET', hash, 'job:' .. key, item)
redis.call('RPUSH', queue, item)
redis.call('PEXPIRE', hash, keep_ms)
redis.call('PEXPIRE', queue, keep_ms)
return item
