#include "client/cli/kit/client_file.h"

#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/buffer.h"
#include "common/config/file.h"
#include "common/memory.h"

typedef struct {
    text_list servers;
    char *token;
    char *tls_ca;
    bool tls;
} client_settings;

static const setting client_table[] = {
    {"servers", SETTING_LIST, offsetof(client_settings, servers), NULL, 0, 0},
    {"token", SETTING_SECRET, offsetof(client_settings, token), NULL, 0, 0},
    {"tls_ca", SETTING_TEXT, offsetof(client_settings, tls_ca), NULL, 0, 0},
    {"tls", SETTING_FLAG, offsetof(client_settings, tls), NULL, 0, 0},
    {0},
};

static const char system_file[] = "/etc/baton/client.conf";

static const char *non_empty(const char *text)
{
    return text && *text ? text : NULL;
}

static char *user_file(void)
{
    const char *folder = non_empty(getenv("XDG_CONFIG_HOME"));
    if (folder)
        return xprintf("%s/baton/client.conf", folder);
    const char *home = non_empty(getenv("HOME"));
    const struct passwd *user = home ? NULL : getpwuid(geteuid());
    return xprintf("%s/.config/baton/client.conf", home ? home : user ? user->pw_dir : "");
}

/* The first file that exists, or NULL. */
static char *find_file(void)
{
    const char *named = non_empty(getenv("BATON_CONFIG"));
    if (named)
        return xstrdup(named);
    char *path = user_file();
    if (access(path, F_OK) == 0)
        return path;
    free(path);
    return access(system_file, F_OK) == 0 ? xstrdup(system_file) : NULL;
}

static bool read_file(client_settings *out, failure *why)
{
    char *path = find_file();
    config_t file;
    bool good = !path || file_read_settings(path, &file, why);
    if (path && good) {
        good = table_apply_group(client_table, config_root_setting(&file), path, out, why);
        config_destroy(&file);
    }
    free(path);
    return good;
}

static const char *keep(invocation *call, const char *text)
{
    if (!non_empty(text))
        return NULL;
    text_list_add(&call->owned, text);
    return call->owned.items[call->owned.count - 1];
}

static void fill_in(invocation *call, const client_settings *found)
{
    buffer servers = {0};
    for (size_t i = 0; i < found->servers.count; i++)
        buffer_printf(&servers, "%s%s", i > 0 ? "," : "", found->servers.items[i]);
    if (!call->servers)
        call->servers = non_empty(getenv("BATON_SERVERS"));
    if (!call->servers)
        call->servers = keep(call, buffer_text(&servers));
    if (!call->tls_ca)
        call->tls_ca = keep(call, found->tls_ca);
    call->token = keep(call, found->token);
    call->tls = call->tls || found->tls || call->tls_ca;
    buffer_free(&servers);
}

bool client_file_complete(invocation *call, const char *token_file, failure *why)
{
    client_settings found = {0};
    /* The row of `servers` is left out: an empty BATON_SERVERS must not erase the file's list. */
    bool good =
        read_file(&found, why) && table_apply_environment(client_table + 1, "BATON_", &found, why);
    if (good && token_file) {
        free(found.token);
        found.token = NULL;
        good = file_read_secret(token_file, &found.token, why);
    }
    if (good)
        fill_in(call, &found);
    table_free(client_table, &found);
    return good;
}
