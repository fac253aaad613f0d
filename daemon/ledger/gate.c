#include "daemon/ledger/gate.h"

#include <utlist.h>

#include "common/memory.h"

typedef struct gate {
    char *name;
    size_t inside;
    job *line;
    UT_hash_handle hh;
} gate;

static void free_gate(ledger *service, gate *self)
{
    HASH_DEL(service->gates, self);
    free(self->name);
    free(self);
}

bool gate_enter(job *entrant, size_t room)
{
    ledger *service = entrant->ledger;
    char *name = xprintf("%zu %s", room, entrant->orders[0].account);
    gate *self = NULL;
    HASH_FIND_STR(service->gates, name, self);
    if (self) {
        free(name);
    } else {
        self = xcalloc(1, sizeof *self);
        self->name = name;
        HASH_ADD_KEYPTR(hh, service->gates, name, strlen(name), self);
    }
    entrant->gate = self;
    if (self->inside == room) {
        DL_APPEND(self->line, entrant);
        return false;
    }
    self->inside++;
    return true;
}

job *gate_leave(job *leaver)
{
    gate *self = leaver->gate;
    leaver->gate = NULL;
    job *successor = self->line;
    if (successor)
        DL_DELETE(self->line, successor);
    else if (--self->inside == 0)
        free_gate(leaver->ledger, self);
    return successor;
}

void gate_give_up(job *waiter)
{
    DL_DELETE(waiter->gate->line, waiter);
    waiter->gate = NULL;
}

void gates_free(ledger *service)
{
    gate *each = service->gates;
    HASH_CLEAR(hh, service->gates);
    while (each) {
        gate *following = each->hh.next;
        free(each->name);
        free(each);
        each = following;
    }
}
