#include "proto/json/locks.h"

const char *party_mode(const Baton__Party *party)
{
    if (party->foreign)
        return "foreign";
    if (party->mode == BATON__MODE__MODE_SEMAPHORE)
        return "semaphore";
    return party->mode == BATON__MODE__MODE_SHARED ? "shared" : "exclusive";
}

void party_to_json(json_object *list, const Baton__Party *party, bool holds)
{
    json_object *row = json_add_object(list);
    json_set_text(row, "mode", party_mode(party));
    if (holds)
        json_set_number(row, "expires_ms", party->expires_ms);
    if (party->foreign)
        return;
    if (party->mode == BATON__MODE__MODE_SEMAPHORE)
        json_set_number(row, "permits", party->permits);
    json_set_text(row, "host", printable_of(party->host).text);
    json_set_number(row, "pid", party->pid);
    json_set_text(row, "label", printable_of(party->label).text);
    json_set_text(row, "value", printable_of(party->value).text);
    json_set_text(row, "node", printable_of(party->node).text);
    json_set_text(row, "since", time_format((int64_t)party->since_ms).text);
    json_set_number(row, "age_ms", (int64_t)party->age_ms);
    if (holds) {
        json_set_digits(row, "token", party->token);
        json_set_flag(row, "broken", party->broken);
    }
}

void listed_lock_to_json(json_object *list, const Baton__LockState *lock)
{
    json_object *row = json_add_object(list);
    json_set_text(row, "name", printable_of(lock->name).text);
    json_set_number(row, "holder_count", lock->holder_count);
    json_set_number(row, "waiter_count", lock->waiter_count);
    party_to_json(json_set_list(row, "holders"), lock->holders[0], true);
}
