#include "client/cli/run/transcript.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/cli/kit/output.h"
#include "client/cli/run/descendants.h"
#include "common/memory.h"

enum { STREAMS = 2, CHUNK_BYTES = 65536, SPARE_BYTES = 4 * CHUNK_BYTES };

/* One writer and no lock, so that neither side can hold up the other by being stopped or killed.
 * The ring is larger than what is kept, and a reader that the writer has caught up with rereads. */
struct transcript {
    _Atomic uint64_t total;
    size_t kept_bytes;
    size_t ring_bytes;
    char ring[];
};

transcript *transcript_new(size_t kept_bytes)
{
    size_t ring_bytes = kept_bytes + SPARE_BYTES;
    transcript *self = mmap(NULL, sizeof *self + ring_bytes, PROT_READ | PROT_WRITE,
                            MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (self == MAP_FAILED)
        out_of_memory();
    self->kept_bytes = kept_bytes;
    self->ring_bytes = ring_bytes;
    return self;
}

void transcript_free(transcript *self)
{
    if (self)
        munmap(self, sizeof *self + self->ring_bytes);
}

uint64_t transcript_total(const transcript *self)
{
    return self->total;
}

uint64_t transcript_read(const transcript *self, buffer *tail)
{
    for (;;) {
        uint64_t total = self->total;
        size_t size = (size_t)MIN(total, self->kept_bytes);
        size_t start = (size_t)((total - size) % self->ring_bytes);
        size_t before_wrap = MIN(size, self->ring_bytes - start);
        buffer_clear(tail);
        buffer_append(tail, self->ring + start, before_wrap);
        buffer_append(tail, self->ring, size - before_wrap);
        atomic_thread_fence(memory_order_acquire);
        if (self->total - total <= SPARE_BYTES - CHUNK_BYTES)
            return total;
    }
}

/* ---- In the helper ---- */

static int write_all(int fd, const char *bytes, size_t size)
{
    while (size > 0) {
        ssize_t count = write(fd, bytes, size);
        if (count < 0 && errno != EAGAIN && errno != EINTR)
            return errno;
        if (count < 0)
            poll(&(struct pollfd){fd, POLLOUT, 0}, 1, -1);
        bytes += MAX(count, 0);
        size -= (size_t)MAX(count, 0);
    }
    return 0;
}

/* Where the output cannot go on, the pipe is closed, so that the command's writes fail too. */
static ssize_t copy_chunk(transcript *self, int *outlet, int target, int *error)
{
    size_t start = (size_t)(self->total % self->ring_bytes);
    ssize_t count = read(*outlet, self->ring + start, MIN(CHUNK_BYTES, self->ring_bytes - start));
    self->total += (uint64_t)MAX(count, 0);
    int fault = count > 0 ? write_all(target, self->ring + start, (size_t)count) : 0;
    if (count <= 0 || fault) {
        *error = *error ? *error : fault;
        close(*outlet);
        *outlet = -1;
    }
    return count;
}

static _Noreturn void copy(transcript *self, const int *outlets, int socket)
{
    struct pollfd fds[] = {{outlets[0], POLLIN, 0}, {outlets[1], POLLIN, 0}, {socket, POLLIN, 0}};
    int error = 0;
    setsid(); /* like the guard, so that the last words of a killed group are kept */
    while (!fds[STREAMS].revents) {
        poll(fds, COUNT_OF(fds), -1);
        for (int i = 0; i < STREAMS; i++) {
            if (fds[i].fd >= 0 && fds[i].revents)
                copy_chunk(self, &fds[i].fd, STDOUT_FILENO + i, &error);
        }
    }
    /* Not to the pipes' end: a process that is no descendant, as of ssh, may have been given one.
     */
    for (int i = 0; i < STREAMS; i++) {
        int left = 0;
        ioctl(fds[i].fd, FIONREAD, &left);
        while (left > 0 && fds[i].fd >= 0)
            left -= (int)copy_chunk(self, &fds[i].fd, STDOUT_FILENO + i, &error);
    }
    recv(socket, &(char){0}, 1, 0); /* left unread, it would reset the socket */
    send(socket, &error, sizeof error, MSG_NOSIGNAL);
    _exit(0);
}

/* ---- In the guard ---- */

/* A stream that was closed has a stand-in, which the command does not get. */
static bool is_open(int fd)
{
    return !(fcntl(fd, F_GETFD) & FD_CLOEXEC);
}

static bool streams_are_one(void)
{
    struct stat out;
    struct stat error;
    return is_open(STDOUT_FILENO) && is_open(STDERR_FILENO) && fstat(STDOUT_FILENO, &out) == 0 &&
           fstat(STDERR_FILENO, &error) == 0 && out.st_dev == error.st_dev &&
           out.st_ino == error.st_ino;
}

static bool open_pipes(copier *self, int *outlets)
{
    for (int i = 0; i < STREAMS; i++) {
        int ends[2] = {-1, -1};
        if (i > 0 && streams_are_one()) { /* only one pipe keeps the order between them */
            ends[1] = fcntl(self->inlets[0], F_DUPFD_CLOEXEC, 0);
            if (ends[1] < 0)
                return false;
        } else if (is_open(STDOUT_FILENO + i) && pipe2(ends, O_CLOEXEC) != 0) {
            return false;
        }
        if (ends[0] >= 0) /* so that /dev/stderr still opens after a change of user */
            fchmod(ends[0], S_IRUSR | S_IWUSR | S_IWGRP | S_IWOTH);
        outlets[i] = ends[0];
        self->inlets[i] = ends[1];
    }
    return true;
}

copier copier_start(transcript *output)
{
    copier self = {-1, -1, {-1, -1}};
    int outlets[STREAMS] = {-1, -1};
    int ends[2] = {-1, -1};
    if (!output)
        return self;
    if (open_pipes(&self, outlets) &&
        socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) == 0)
        self.pid = descendants_fork_helper(COPIER_NAME);
    if (self.pid < 0)
        complain("the command's output will not be kept: %s", strerror(errno));
    if (self.pid <= 0)
        copier_close_inlets(&self);
    if (self.pid == 0)
        copy(output, outlets, ends[1]);
    self.socket = ends[0];
    const int theirs[] = {outlets[0], outlets[1], ends[1]};
    for (size_t i = 0; i < COUNT_OF(theirs); i++) {
        if (theirs[i] >= 0)
            close(theirs[i]);
    }
    return self;
}

void copier_attach(const copier *self)
{
    for (int i = 0; i < STREAMS; i++) {
        if (self->inlets[i] >= 0)
            dup2(self->inlets[i], STDOUT_FILENO + i);
    }
}

void copier_close_inlets(copier *self)
{
    for (int i = 0; i < STREAMS; i++) {
        if (self->inlets[i] >= 0)
            close(self->inlets[i]);
        self->inlets[i] = -1;
    }
}

void copier_drain(const copier *self)
{
    send(self->socket, "!", 1, MSG_NOSIGNAL | MSG_DONTWAIT);
}

int copier_result(const copier *self)
{
    int error = 0;
    return recv(self->socket, &error, sizeof error, MSG_DONTWAIT) == sizeof error ? error : EPIPE;
}
