#include "daemon/server/listen.h"

#include <errno.h>
#include <grp.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void remove_dead_socket(const address *where, const endpoint *at)
{
    struct stat file;
    if (lstat(where->host, &file) != 0 || !S_ISSOCK(file.st_mode))
        return;
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return;
    if (connect(probe, (const struct sockaddr *)&at->storage, at->size) != 0 &&
        errno == ECONNREFUSED)
        unlink(where->host);
    close(probe);
}

/* Before listen(), so that nobody can connect under the wrong permissions. */
static bool set_permissions(const char *path, const settings *config, failure *why)
{
    const struct group *group = config->socket_group ? getgrnam(config->socket_group) : NULL;
    if (config->socket_group && !group)
        return fail(why, "socket.group names '%s', which is not a group here",
                    config->socket_group);
    if (group && chown(path, (uid_t)-1, group->gr_gid) != 0)
        return fail(why, "cannot give it to the group '%s': %s", group->gr_name, strerror(errno));
    return chmod(path, (mode_t)strtol(config->socket_mode, NULL, 8)) == 0 ||
           fail(why, "cannot set its mode: %s", strerror(errno));
}

/* A name such as localhost may have an IPv6 address on a host without IPv6, which is no fault. */
static bool is_absent(int error, failure *why)
{
    fail(why, "%s", strerror(error));
    return error == EAFNOSUPPORT || error == EADDRNOTAVAIL;
}

/* True also for an address that this host lacks, which adds nothing and sets `why`. */
static bool add_socket(listening_sockets *out, const endpoint *at, const settings *config,
                       failure *why)
{
    const address *where = &out->where;
    int fd = socket(at->storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return is_absent(errno, why);
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (at->storage.ss_family == AF_INET6)
        setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){1}, sizeof(int));
    if (where->is_unix)
        remove_dead_socket(where, at);
    if (bind(fd, (const struct sockaddr *)&at->storage, at->size) != 0) {
        bool absent = is_absent(errno, why);
        close(fd);
        return absent;
    }
    out->fds[out->count++] = fd;
    return (!where->is_unix || set_permissions(where->host, config, why)) &&
           (listen(fd, SOMAXCONN) == 0 || fail(why, "%s", strerror(errno)));
}

bool listen_on(const char *text, int default_port, const settings *config, listening_sockets *out,
               failure *why)
{
    endpoint_list found = {.count = 0};
    out->count = 0;
    bool good = address_parse(text, default_port, &out->where, why) &&
                endpoints_resolve(&out->where, &found, why);
    for (size_t i = 0; good && i < found.count; i++)
        good = add_socket(out, &found.items[i], config, why);
    while (!good && out->count > 0)
        listen_close(&out->where, out->fds[--out->count]);
    return out->count > 0 || fail(why, "cannot listen on %s: %s", text, why->text);
}

void listen_close(const address *where, int fd)
{
    if (where->is_unix)
        unlink(where->host);
    close(fd);
}
