/* What the judge knows: what each client has asked and been told, what Redis has of it, and which
 * faults excuse what. */
#pragma once

#include "tests/sim/base/sim.h"

enum { NAME_COUNT = 3 }; /* the locks are "a", "b" and "c", each after a {tag} if they must be */
enum { MOST_OUTER = 2 }; /* that a thread holds while it asks for another */

typedef enum { KIND_EXCLUSIVE, KIND_SHARED, KIND_SEMAPHORE } claim_kind;

typedef struct claim claim;

/* P1 to P3 hold whatever happens. These bound the faults under which P4 and P5 are looked for. */
typedef struct {
    int64_t storm_until_us; /* several faults at once, or their effects: nothing is expected */
    /* One fault of Redis or MySQL alone. */
    int64_t outage_until_us; /* with its effects */
    int64_t outage_us;       /* for how long no lease could be renewed */
    bool outage_keeps_order;
    bool outage_cuts_links; /* so a place is lost if its ticket was still on the way */
    int64_t outage_ends_us; /* without its effects */
} weather;

typedef struct {
    int64_t outage_until_us; /* of the latest that hit it */
    int64_t shaken_us; /* when a fault last gave it cause for a new epoch; 0 once that is over */
    int64_t moved_us;  /* when it last went to another shard, which has another clock */

    /* As its primary has them. */
    int64_t seen_us;      /* the end of its latest script, which may be ahead of the present */
    int64_t opens_us;     /* NEVER without an epoch */
    int64_t epoch;        /* 0 without one */
    int64_t latest_epoch; /* that any of its primaries has had */
    int64_t latest_since_us;
} judged_partition;

typedef struct {
    sim *sim;
    weather weather; /* with the latest outage of any partition */
    judged_partition partitions[SIM_PARTITIONS];
    size_t partition_count;
    const char *spellings[NAME_COUNT];
    size_t partition_of[NAME_COUNT];
    uint32_t permits;
    int64_t ghosts_until_us; /* a daemon in trouble may queue a claim that has long ended */
    int64_t unconfirmed_us;  /* for how long a replaced primary's grants still count */
    int64_t murky_us;        /* when a waiter or a daemon was last in trouble */
    claim *claims;

    uint64_t top_token[NAME_COUNT][3]; /* by claim_kind */
    int64_t broken_until_us[NAME_COUNT];

    /* As their primaries have them. */
    int64_t taken_until_us[NAME_COUNT];
    int64_t released_us[NAME_COUNT]; /* when a script last left it free */
} roll;

/* A client. */
typedef struct {
    roll *roll;
    const process *process;
    char session_id[25];
    int64_t silent_since_us; /* frozen, cut off or dead */
    int64_t silent_until_us;
    int64_t outage_until_us;                /* of a partition in which it had a claim meanwhile */
    int64_t breaks_until_us;                /* while its request to break a lock may be out */
    int64_t moving_until_us;                /* between daemons */
    const int64_t *daemon_trouble_until_us; /* of the one that it reached last */
} party;

typedef enum { CLAIM_ASKING, CLAIM_GRANTED, CLAIM_LET_GO } claim_state;

struct claim {
    party *party;
    char id[48];    /* as in Redis */
    char title[48]; /* for the trace */
    unsigned names; /* a bit each */
    const judged_partition *partition;
    bool is_split; /* over several, so it is to be refused */
    claim_kind kind;
    claim_state state;
    int64_t asked_us;
    int64_t waits_until_us;
    uint64_t token_floor; /* the highest that any client had for these names by then */
    int64_t epoch_floor;  /* and one that had by then replaced all before it */
    int64_t max_hold_ms;
    bool has_ticket;
    const claim *outer[MOST_OUTER]; /* what its thread held when it asked */

    int64_t granted_us;
    int64_t ttl_ms;
    int64_t valid_until_us; /* 0 once it has ended */
    bool told;              /* of its loss */

    /* As the primary Redis has it. */
    int64_t queued_until_us;
    int64_t placed_us; /* since when it has a place that others must respect; 0 if it has none */
    int64_t held_since_us;
    int64_t held_until_us;
    uint64_t ticket;
    uint64_t last_ticket; /* also after it has left the queue */
    bool is_broken;

    /* For deadlocks.c. */
    bool is_kept;                       /* it holds, and may go on doing so */
    bool closes_cycle;                  /* it is the latest of a deadlock */
    bool is_victim;                     /* of one that no earlier victim breaks */
    int64_t closed_cycle_us, victim_us; /* when each of those was last so; or 0 */
    int64_t doomed_since_us;

    int64_t excused_until_us; /* it may be passed over */
    int64_t held_up_us;       /* when it last had a reason to wait, other than a holder */
    claim *prev, *next;
};

void party_init(party *self, roll *claims, const process *client, const uint8_t *secret,
                size_t size);
void party_note_silence(party *self, int64_t until_us);
/* `is_late`: after a refusal, it stayed on to hear about its locks. */
void party_note_link(party *self, bool up, bool is_late);

/* A negative wait is endless. */
claim *claim_open(party *who, uint64_t number, unsigned names, claim_kind kind, int64_t wait_ms);
void claim_let_go(claim *self);
/* The letter of the first name that both have, or 0 if they have none. */
char claims_share(const claim *a, const claim *b);
/* Whether no number of permits lets them hold a name together. */
bool kinds_conflict(claim_kind a, claim_kind b);

/* Its own: an outage is none of its business unless that hit a partition which its client uses. */
weather claim_weather(const claim *self);

/* `partitions` has a bit for each. */
void roll_note_outage(roll *self, unsigned partitions, weather outage);
void roll_note_shaken(roll *self, unsigned partitions);
void party_note_break(party *self, int name);
/* Forgets the claims that no longer matter. */
void roll_prune(roll *self);
void roll_list_deadlines(const roll *self, deadline_search *search);

#define VIOLATION(about, ...)                                                                      \
    report_violation((about)->party->roll->sim->report, claims_share(about, about), __VA_ARGS__)
