#include "client/cli/init/cluster_folder.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/init/publish.h"
#include "client/cli/init/secrets.h"
#include "common/memory.h"
#include "common/random.h"

enum { EDITION_DIGITS = 6 };

bool cluster_folder_begin(edition *first, failure *why)
{
    first->number = 1;
    first->renews = true;
    random_hex(first->plan.id, sizeof first->plan.id);
    for (const char *const *name = daemon_secrets; *name; name++)
        secret_make(&first->shared, *name);
    if (first->plan.stores[REDIS].kind == STORE_NEW)
        secret_make(&first->shared, RELOAD_SECRET);
    buffer *cert = file_set_add(&first->shared, "ca.pem");
    return authority_create(first->plan.id, cert, file_set_add(&first->shared, "ca.key"), why);
}

/* Only the certificates, so that a key in the same file never reaches a host. */
static bool read_certificates(file_set *files, const char *name, const char *path, failure *why)
{
    file_set found = {0};
    bool good = file_set_read(&found, name, path, why) &&
                (certificates_copy(file_set_text(&found, name), file_set_add(files, name)) ||
                 fail(why, "%s holds no certificate in PEM", path));
    file_set_free(&found);
    return good;
}

static const char *authority_file(int store)
{
    return store == REDIS ? "redis-ca.pem" : "mysql-ca.pem";
}

bool cluster_folder_trust(edition *self, int store, const char *path, failure *why)
{
    return read_certificates(&self->shared, authority_file(store), path, why);
}

static bool find_latest(const char *path, int *latest, failure *why)
{
    DIR *folder = opendir(path);
    if (!folder)
        return fail(why, "cannot read %s: %s; name the folder that baton init made", path,
                    strerror(errno));
    for (const struct dirent *entry = NULL; (entry = readdir(folder));) {
        size_t digits = strspn(entry->d_name, "0123456789");
        if (digits <= EDITION_DIGITS && !entry->d_name[digits])
            *latest = MAX(*latest, (int)strtol(entry->d_name, NULL, 10));
    }
    closedir(folder);
    return *latest > 0 ||
           fail(why, "%s holds no cluster; name the folder that baton init made", path);
}

typedef bool (*file_reader)(file_set *files, const char *name, const char *path, failure *why);

static bool read_shared(edition *next, file_reader read, const char *name, failure *why)
{
    char *path = xprintf("%s/%s", next->folder, name);
    bool good = read(&next->shared, name, path, why);
    free(path);
    return good;
}

bool cluster_folder_read(edition *next, failure *why)
{
    int latest = 0;
    if (!find_latest(next->folder, &latest, why))
        return false;
    next->number = latest + 1;
    char *path = xprintf("%s/%d/cluster.conf", next->folder, latest);
    bool good = plan_read(path, &next->plan, why) &&
                read_shared(next, read_certificates, "ca.pem", why) &&
                read_shared(next, file_set_read, "ca.key", why);
    free(path);
    for (const char *const *name = daemon_secrets; good && *name; name++)
        good = read_shared(next, secret_read, *name, why);
    if (good && next->plan.stores[REDIS].kind == STORE_NEW)
        good = read_shared(next, secret_read, RELOAD_SECRET, why);
    for (int store = 0; good && store < STORE_COUNT; store++) {
        if (next->plan.stores[store].kind == STORE_OWN_CA)
            good = read_shared(next, read_certificates, authority_file(store), why);
    }
    return good;
}

bool cluster_folder_write(edition *self, file_set *files, failure *why)
{
    if (self->number == 1) {
        file_set_move(&self->shared, "1", files);
        return publish(self->folder, &self->shared, why);
    }
    char *path = xprintf("%s/%d", self->folder, self->number);
    bool good = publish(path, files, why);
    free(path);
    return good;
}
