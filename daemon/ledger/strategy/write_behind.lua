-- Removes from an account's queue the items that MySQL now has, and returns the next ones.
-- ARGV: the account's hash, its queue, how many to return, then the items to remove.
-- Another daemon may have carried the same items, so only those still at the head are removed.
local queue = ARGV[2]
for i = 4, #ARGV do
    if redis.call('LINDEX', queue, 0) == ARGV[i] then
        redis.call('LPOP', queue)
    end
end
return redis.call('LRANGE', queue, 0, ARGV[3] - 1)
