#include "client/cli/init/secrets.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/init/template.h"
#include "common/config/file.h"
#include "common/memory.h"
#include "common/random.h"

enum { SECRET_DIGITS = 48 };

const char *const daemon_secrets[] = {"app.token",      "admin.token",    "read.token",
                                      "redis.password", "mysql.password", NULL};

void secret_make(file_set *files, const char *name)
{
    char secret[SECRET_DIGITS + 1];
    random_hex(secret, sizeof secret);
    buffer_printf(file_set_add(files, name), "%s\n", secret);
}

bool secret_read(file_set *files, const char *name, const char *path, failure *why)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+/=._-";
    char *secret = NULL;
    if (!file_read_secret(path, &secret, why))
        return false;
    bool good = *secret && !secret[strspn(secret, plain)];
    if (good)
        buffer_printf(file_set_add(files, name), "%s\n", secret);
    free(secret);
    return good || fail(why, "%s must hold one line of letters, digits and +/=._-", path);
}

char *secret_text(const file_set *files, const char *name)
{
    const char *text = file_set_text(files, name);
    assert(text);
    return xmemdup(text, strcspn(text, "\n"));
}

void secrets_write_acl(const file_set *files, buffer *out)
{
    char *password = secret_text(files, "redis.password");
    template_fill("redis.acl", (const char *const[]){"redis_password", password, NULL}, out);
    free(password);
}

void secrets_write_grants(const file_set *files, const char *from, bool needs_tls, buffer *out)
{
    char *password = secret_text(files, "mysql.password");
    const char *require = needs_tls ? " REQUIRE SSL" : "";
    const char *const values[] = {"mysql_password", password, "from", from,
                                  "require",        require,  NULL};
    template_fill("grants.sql", values, out);
    free(password);
}
