#include "daemon/store/sql/tls_copy.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/memory.h"
#include "daemon/observe/log.h"
#include "daemon/store/tls.h"

typedef struct {
    char *original; /* NULL for a file that is not set */
    struct stat was;
    char *path;
    int fd; /* -1 unless `path` names a copy */
} kept_file;

struct tls_copy {
    bool on;
    kept_file ca, cert, key;
};

static bool copy_contents(const char *path, int to)
{
    int from = open(path, O_RDONLY | O_CLOEXEC);
    if (from < 0)
        return false;
    char chunk[4096];
    ssize_t size = 0;
    while ((size = read(from, chunk, sizeof chunk)) > 0 && write(to, chunk, (size_t)size) == size)
        continue;
    explicit_bzero(chunk, sizeof chunk);
    close(from);
    return size == 0;
}

static void release(kept_file file)
{
    if (file.fd >= 0)
        close(file.fd);
    free(file.path);
    free(file.original);
}

/* A sandbox may lack memfd_create or /proc. The original is then better than nothing. */
static kept_file keep(const char *path)
{
    if (!path)
        return (kept_file){.fd = -1};
    kept_file copy = {.original = xstrdup(path), .fd = memfd_create("sql-tls", MFD_CLOEXEC)};
    copy.path = xprintf("/proc/self/fd/%d", copy.fd);
    /* libpq refuses a key that others may read. */
    if (copy.fd >= 0 && fchmod(copy.fd, 0600) == 0 && stat(path, &copy.was) == 0 &&
        copy_contents(path, copy.fd) && access(copy.path, R_OK) == 0)
        return copy;
    log_event(LEVEL_WARNING, "tls_not_kept",
              "cannot keep %s in memory (%s), so a change to it takes effect at the next "
              "connection to the database, even if a reload refuses it",
              path, strerror(errno));
    release(copy);
    return (kept_file){.original = xstrdup(path), .path = xstrdup(path), .fd = -1};
}

tls_copy *tls_copy_new(const store_tls_settings *tls, failure *why)
{
    /* The originals first, so that an error names them. */
    if (!store_tls_check(tls, why))
        return NULL;
    tls_copy *self = xcalloc(1, sizeof *self);
    *self = (tls_copy){tls->on, keep(tls->ca), keep(tls->cert), keep(tls->key)};
    store_tls_settings copied = tls_copy_settings(self);
    if (store_tls_check(&copied, why))
        return self;
    fail(why, "the TLS files for the database changed while they were read; reload again");
    tls_copy_free(self);
    return NULL;
}

void tls_copy_free(tls_copy *self)
{
    if (!self)
        return;
    release(self->key);
    release(self->cert);
    release(self->ca);
    free(self);
}

static bool has_changed(const kept_file *file)
{
    struct stat now;
    return file->fd >= 0 && stat(file->original, &now) == 0 &&
           (now.st_ino != file->was.st_ino || now.st_ctim.tv_sec != file->was.st_ctim.tv_sec ||
            now.st_ctim.tv_nsec != file->was.st_ctim.tv_nsec);
}

tls_copy *tls_copy_refresh(tls_copy *self)
{
    if (!has_changed(&self->ca) && !has_changed(&self->cert) && !has_changed(&self->key))
        return self;
    store_tls_settings originals = {self->on, self->ca.original, self->cert.original,
                                    self->key.original};
    tls_copy *fresh = tls_copy_new(&originals, &(failure){0});
    if (fresh)
        tls_copy_free(self);
    return fresh ? fresh : self;
}

store_tls_settings tls_copy_settings(const tls_copy *self)
{
    return (store_tls_settings){self->on, self->ca.path, self->cert.path, self->key.path};
}
