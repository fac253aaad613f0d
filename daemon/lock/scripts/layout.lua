-- Stops unless the epoch is ARGV[4], the one that the daemon believes in, and names its keys.

if epoch ~= ARGV[4] then return { 0 } end

-- Only on a Redis Cluster are keys declared. There, PUBLISH would go to every node.
local PUBLISH = KEYS[1] and 'SPUBLISH' or 'PUBLISH'

local tag = 'baton1 ' .. epoch .. ' '
local queue_prefix = own .. 'queue:' .. epoch .. ':'
local waiter_prefix = own .. 'waiter:' .. epoch .. ':'
local WAITER_RECORD = '^(%d+) (%S+) (%d+) (%S+) (%d+) ([^\r]*)\r(.*)$'
-- A queue and its waiters' records are refreshed by heartbeats. They all last for the longest TTL,
-- so that a stall takes none before another, and beyond the silence after which a waiter is missed.
local KEEP_MS = tonumber(fields[6]) > 2000 and format('%d', fields[6]) or '2000'
-- A daemon that has run no script for this long is taken for dead.
local PRESENCE_MS = 900

-- No renewal runs while a script does. The daemon bounds the names in a batch, and this bounds the
-- work that they can set off: it counts down the names granted to waiters, or cleared of the dead.
local spare = 512

-- The marker has a mark of each name that was watched in this period or the one before, so the
-- other locks cost no command. Two names may share a mark. changes.lua describes the rest.
local WATCH_MS = 30000
local period = math.floor(now / WATCH_MS)
local watched = fields[11] and match(fields[11], '^%d+') + 1 >= period and fields[11]

local function mark_of(name) return ' ' .. string.sub(redis.sha1hex(name), 1, 3) end

-- The pins on a lease count only while this key lasts. deadlock.lua describes them.
local function pinned_key(id) return own .. 'pinned:' .. epoch .. ':' .. id end

