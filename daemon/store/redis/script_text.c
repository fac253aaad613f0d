#include "daemon/store/redis/script_text.h"

extern const embedded_file guard_script_files[];

void redis_script_text(const embedded_file *files, const char *const *names, bool is_cluster,
                       buffer *out)
{
    if (is_cluster)
        buffer_puts(out, "local function script(guard_clock) ");
    embedded_join(files, names, out);
    if (!is_cluster)
        return;
    buffer_puts(out, "\nend\n");
    embedded_join(guard_script_files, (const char *[]){"guard.lua", NULL}, out);
}
