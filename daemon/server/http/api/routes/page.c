#include "daemon/server/http/api/routes/page.h"

#include <string.h>

extern const embedded_file page_files[];

const embedded_file *page_find(const char *path)
{
    static const char folder[] = "/page/";
    bool is_index = strcmp(path, "/") == 0;
    if (!is_index && strncmp(path, folder, strlen(folder)) != 0)
        return NULL;
    for (const embedded_file *file = page_files; file->name; file++) {
        if (strcmp(file->name, "index.html") == 0
                ? is_index
                : !is_index && strcmp(file->name, path + strlen(folder)) == 0)
            return file;
    }
    return NULL;
}

const char *page_content_type(const embedded_file *file)
{
    static const char *const types[][2] = {
        {".html", "text/html; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".svg", "image/svg+xml"},
    };
    const char *ending = strrchr(file->name, '.');
    for (size_t i = 0; ending && i < COUNT_OF(types); i++) {
        if (strcmp(ending, types[i][0]) == 0)
            return types[i][1];
    }
    return "text/plain; charset=utf-8";
}
