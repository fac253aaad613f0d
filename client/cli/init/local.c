#include "client/cli/init/local.h"

#include <errno.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/cli/init/script.h"
#include "client/cli/init/secrets.h"
#include "client/cli/init/template.h"
#include "client/cli/kit/output.h"
#include "common/memory.h"

#define SERVER "unix:/run/baton/batond.sock"
#define PAGE "127.0.0.1:7422"

/* A second run goes on with the secrets of the first. */
static bool add_secrets(file_set *files, failure *why)
{
    bool good = true;
    for (const char *const *name = daemon_secrets; good && *name; name++) {
        char *path = strstr(*name, ".token")
                         ? xprintf("/etc/baton/%s", *name)
                         : xprintf("/etc/baton/secrets/%.*s", (int)strcspn(*name, "."), *name);
        if (access(path, F_OK) == 0)
            good = secret_read(files, *name, path, why);
        else
            secret_make(files, *name);
        free(path);
    }
    return good;
}

static void add_settings(file_set *files)
{
    static const char ports[] = "listen = [ \"" SERVER "\" ];\n"
                                "api = [ \"unix:/run/baton/api.sock\", \"" PAGE "\" ];\n"
                                "http = \"127.0.0.1:7421\";\n"
                                "socket = { group = \"baton\"; };";
    static const char *const daemon[] = {"ports", ports,
                                         "redis", "host = \"127.0.0.1\";",
                                         "mysql", "socket = \"/run/mysqld/mysqld.sock\";",
                                         NULL};
    static const char *const client[] = {"servers", "servers = [ \"" SERVER "\" ];", NULL};
    template_fill("batond.conf", daemon, file_set_add(files, "batond.conf"));
    template_fill("client.conf", client, file_set_add(files, "client.conf"));
    secrets_write_acl(files, file_set_add(files, "redis.acl"));
    secrets_write_grants(files, "localhost", false, file_set_add(files, "grants.sql"));
}

/* The script has secrets, so it reaches sh from memory. Its progress goes to standard error. */
static bool run_script(const buffer *script, int *status, failure *why)
{
    int fd = memfd_create("setup.sh", MFD_CLOEXEC);
    if (fd < 0)
        return fail(why, "cannot hand the script to sh: %s", strerror(errno));
    static char name[] = "sh";
    posix_spawn_file_actions_t streams;
    posix_spawn_file_actions_init(&streams);
    posix_spawn_file_actions_adddup2(&streams, fd, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&streams, STDERR_FILENO, STDOUT_FILENO);
    pid_t pid = 0;
    int error = pwrite(fd, buffer_text(script), script->size, 0) == (ssize_t)script->size
                    ? posix_spawn(&pid, "/bin/sh", &streams, NULL, (char *[]){name, NULL}, environ)
                    : ENOMEM;
    if (!error && waitpid(pid, status, 0) != pid)
        error = errno;
    posix_spawn_file_actions_destroy(&streams);
    close(fd);
    return !error || fail(why, "cannot run /bin/sh: %s", strerror(error));
}

static int report(const invocation *call, int status)
{
    if (status != 0)
        return invocation_fail(call, WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_UNKNOWN,
                               "this host is not set up; standard error has the reason");
    if (call->json) {
        json_object *document = json_document();
        json_set_text(document, "status", "ok");
        json_set_text(document, "server", SERVER);
        json_set_text(document, "api", "http://" PAGE);
        json_print(document);
    } else {
        say("baton is ready. Try: baton cron hello -- date");
        say("To let a user in: adduser NAME baton");
        say("The status page is at http://" PAGE "/, for the token in /etc/baton/read.token.");
    }
    return EXIT_DONE;
}

int local_set_up(const invocation *call)
{
    if (geteuid() != 0)
        return invocation_fail(call, EXIT_DENIED,
                               "--local sets up this host's services, so run it as root. To try "
                               "baton without that, use: baton sandbox");
    static const script_facts facts = {"local", "localhost", 1, "local_redis local_mysql daemon",
                                       SERVER,  ""};
    file_set files = {0};
    buffer script = {0};
    failure why;
    int status = 0;
    int exit_code = EXIT_BAD_CONFIG;
    bool ran = add_secrets(&files, &why);
    if (ran) {
        add_settings(&files);
        script_write(&facts, &files, NULL, &script);
        exit_code = EXIT_SYSTEM;
        ran = run_script(&script, &status, &why);
    }
    buffer_free(&script);
    file_set_free(&files);
    return ran ? report(call, status) : invocation_fail(call, exit_code, "%s", why.text);
}
