#include "client/cli/sibling.h"

#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/memory.h"

char *sibling_path(const char *program)
{
    char own_path[PATH_MAX] = "";
    if (readlink("/proc/self/exe", own_path, sizeof own_path - 1) > 0) {
        char *beside = xprintf("%s/%s", dirname(own_path), program);
        if (access(beside, X_OK) == 0)
            return beside;
        free(beside);
    }
    return xstrdup(program);
}
