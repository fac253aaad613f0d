#include "proto/json/health.h"

#include "proto/bytes.h"

void json_set_told(json_object *into, const char *key, const char *text)
{
    failure clean;
    name_printable(clean.text, sizeof clean.text, text, strlen(text));
    json_set_text(into, key, *text ? clean.text : NULL);
}

void partitions_to_json(json_object *into, const Baton__Health *health)
{
    json_object *list = health->n_partitions > 0 ? json_set_list(into, "partitions") : NULL;
    for (size_t i = 0; i < health->n_partitions; i++) {
        const Baton__Partition *partition = health->partitions[i];
        json_object *row = json_add_object(list);
        json_set_number(row, "number", partition->number);
        json_set_number(row, "slot", partition->slot);
        json_set_told(row, "key_prefix", partition->key_prefix);
        json_set_told(row, "server", partition->server);
        json_set_number(row, "epoch", (int64_t)partition->epoch);
        json_set_number(row, "recovery_ms", (int64_t)partition->recovery_ms);
        json_set_told(row, "fault", partition->fault);
    }
}
