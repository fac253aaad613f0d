#include "daemon/lock/core/edge/script.h"

#include <stdlib.h>

const char *const *script_files(lock_script script)
{
    static const char *const epoch[] = {"marker.lua", "epoch.lua", NULL};
    static const char *const operations[] = {
        "marker.lua",  "layout.lua",  "batch.lua",   "shortcuts.lua",  "holders.lua",
        "waiters.lua", "handoff.lua", "changes.lua", "operations.lua", NULL};
    static const char *const inspection[] = {"marker.lua",  "layout.lua",  "holders.lua",
                                             "waiters.lua", "changes.lua", "inspect.lua",
                                             NULL};
    static const char *const deadlock[] = {"marker.lua",  "layout.lua",   "holders.lua",
                                           "waiters.lua", "deadlock.lua", NULL};
    static const char *const *const all[SCRIPT_COUNT] = {epoch, operations, inspection, deadlock};
    return all[script];
}

const script_value *value_item(const script_value *list, size_t index)
{
    return list && index < list->count ? &list->items[index] : NULL;
}

const char *value_text(const script_value *list, size_t index)
{
    const script_value *item = value_item(list, index);
    return item && item->kind == VALUE_TEXT ? item->text : "";
}

int64_t value_number(const script_value *list, size_t index)
{
    const script_value *item = value_item(list, index);
    if (item && item->kind == VALUE_NUMBER)
        return item->number;
    return strtoll(value_text(list, index), NULL, 10);
}

const char *value_error(const script_value *value)
{
    return value && value->kind == VALUE_ERROR ? value->text : NULL;
}
