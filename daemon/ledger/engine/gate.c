#include "daemon/ledger/engine/gate.h"

#include <utlist.h>

#include "common/memory.h"

typedef struct gate {
    char *name;
    size_t inside;
    bundle *line;
    UT_hash_handle hh;
} gate;

static void free_gate(engine *core, gate *self)
{
    HASH_DEL(core->gates, self);
    free(self->name);
    free(self);
}

bool gate_enter(bundle *entrant, size_t room)
{
    engine *core = entrant->engine;
    char *name = xprintf("%zu %s", room, entrant->jobs[0].account);
    gate *self = NULL;
    HASH_FIND_STR(core->gates, name, self);
    if (self) {
        free(name);
    } else {
        self = xcalloc(1, sizeof *self);
        self->name = name;
        HASH_ADD_KEYPTR(hh, core->gates, name, strlen(name), self);
    }
    entrant->gate = self;
    if (self->inside == room) {
        DL_APPEND(self->line, entrant);
        return false;
    }
    self->inside++;
    return true;
}

bundle *gate_leave(bundle *leaver)
{
    gate *self = leaver->gate;
    leaver->gate = NULL;
    bundle *successor = self->line;
    if (successor)
        DL_DELETE(self->line, successor);
    else if (--self->inside == 0)
        free_gate(leaver->engine, self);
    return successor;
}

void gate_give_up(bundle *waiter)
{
    DL_DELETE(waiter->gate->line, waiter);
    waiter->gate = NULL;
}

void gates_free(engine *core)
{
    gate *each = core->gates;
    HASH_CLEAR(hh, core->gates);
    while (each) {
        gate *following = each->hh.next;
        free(each->name);
        free(each);
        each = following;
    }
}
