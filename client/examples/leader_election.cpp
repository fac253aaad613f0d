// Leader election is a lock with a value. Start this on several hosts, and kill the leader.
//
//     leader_election MY_ADDRESS
#include <baton.h>
#include <poll.h>

#include <iostream>
#include <memory>

namespace
{

void lead(baton_lock *lock, const char *me)
{
    std::cout << me << " leads, with token " << baton_lock_token(lock) << std::endl;
    // A real leader would add this descriptor to its own event loop.
    pollfd loss{baton_lock_loss_fd(lock), POLLIN, 0};
    while (baton_lock_status(lock) == BATON_OK)
        poll(&loss, 1, 1000);
    std::cout << me << " steps down: " << baton_last_error() << std::endl;
    baton_lock_release(lock);
}

// Returns when the leader has gone.
baton_status follow(baton_client *client, const char *me)
{
    baton_holder leader{};
    leader.size = sizeof leader;
    baton_status status = baton_lock_watch(client, "leader", 0, &leader);
    while (status == BATON_OK && leader.token != 0) {
        std::cout << me << " follows " << leader.value << std::endl;
        status = baton_lock_watch(client, "leader", BATON_FOREVER, &leader);
    }
    return status;
}

} // namespace

int main(int argc, char **argv)
{
    baton_client *opened = nullptr;
    if (argc != 2 || baton_open(nullptr, &opened) != BATON_OK) {
        std::cerr << (argc != 2 ? "usage: leader_election MY_ADDRESS" : baton_last_error()) << '\n';
        return 64;
    }
    const std::unique_ptr<baton_client, decltype(&baton_close)> client(opened, baton_close);
    baton_lock_options options{};
    options.size = sizeof options;
    options.value = argv[1];
    for (;;) {
        baton_lock *lock = nullptr;
        baton_status status = baton_lock_acquire(client.get(), "leader", 1000, &options, &lock);
        if (status == BATON_OK)
            lead(lock, argv[1]);
        else if (status == BATON_TIMEOUT)
            status = follow(client.get(), argv[1]);
        if (status != BATON_OK) {
            std::cerr << baton_last_error() << '\n';
            poll(nullptr, 0, 1000);
        }
    }
}
