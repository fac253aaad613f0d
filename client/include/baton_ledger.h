/* ---- Ledger ----
 *
 * Amounts are decimal text, such as "12.50", and are never rounded. Set `size` to the size of each
 * struct that you pass in, also for results: later releases add fields at the end. */

#define BATON_KEY_SIZE 256 /* also of an account id */
#define BATON_AMOUNT_SIZE 24
#define BATON_JOB_NO_WAIT (-1)

typedef enum baton_operation {
    BATON_DEDUCT = 0,
    BATON_CREDIT = 1,
    BATON_TRANSFER = 2,
    BATON_HOLD = 3,
    BATON_CAPTURE = 4,
    BATON_VOID = 5,
    BATON_EXPIRE = 6, /* these two appear only in a history */
    BATON_OPEN = 7
} baton_operation;

/* Such as "deduct". */
BATON_API const char *baton_operation_name(baton_operation operation);

typedef struct baton_job {
    size_t size;
    baton_operation operation;
    const char *account;  /* NULL for a capture or a void */
    const char *to;       /* of a transfer */
    const char *amount;   /* NULL for a void, or to capture the whole hold */
    const char *key;      /* NULL: a new one is made. A capture or a void gives its hold's key. */
    const char *strategy; /* NULL: "batch" */
    int64_t wait_ms;      /* 0: 5 seconds. BATON_JOB_NO_WAIT: BATON_BUSY if a lock is taken. */
    int64_t expires_ms;   /* of a hold; 0: one day */
} baton_job;

/* Filled in whatever the status, so the key is there after BATON_UNKNOWN. */
typedef struct baton_job_result {
    size_t size;
    char key[BATON_KEY_SIZE];
    char balance[BATON_AMOUNT_SIZE]; /* of `account`, just after the job first ran; or "" */
    int replayed;                    /* the answer is the one that an earlier call got */
    uint32_t retries;
} baton_job_result;

/* Applies the job exactly once, however often it is run with the same key, and through whichever
 * daemon. BATON_OK means that it is committed. After BATON_UNKNOWN, run it again with the result's
 * key until the answer is BATON_OK or a refusal from BATON_INSUFFICIENT_FUNDS on. With any other
 * status this call changed no balance. `result` may be NULL. */
BATON_API baton_status baton_job_run(baton_client *client, const baton_job *job,
                                     baton_job_result *result);

/* The same in two halves, to have many jobs in flight. Finish each started call exactly once. Jobs
 * in flight together may apply in any order. */
BATON_API baton_status baton_job_start(baton_client *client, const baton_job *job,
                                       baton_call **call);
BATON_API baton_status baton_job_finish(baton_call *call, baton_job_result *result);

/* baton_job_run with the default strategy and wait. */
BATON_API baton_status baton_deduct(baton_client *client, const char *account, const char *amount,
                                    const char *key, baton_job_result *result);
BATON_API baton_status baton_credit(baton_client *client, const char *account, const char *amount,
                                    const char *key, baton_job_result *result);
BATON_API baton_status baton_transfer(baton_client *client, const char *from, const char *to,
                                      const char *amount, const char *key,
                                      baton_job_result *result);
BATON_API baton_status baton_hold(baton_client *client, const char *account, const char *amount,
                                  const char *key, int64_t expires_ms, baton_job_result *result);
/* What is not captured is given back. */
BATON_API baton_status baton_capture(baton_client *client, const char *key, const char *amount,
                                     baton_job_result *result);
BATON_API baton_status baton_void(baton_client *client, const char *key, baton_job_result *result);

/* A unique key that sorts by time, for a caller that stores the key before it runs the job. */
BATON_API void baton_key_new(char key[BATON_KEY_SIZE]);

typedef struct baton_account {
    size_t size;
    char id[BATON_KEY_SIZE];
    char balance[BATON_AMOUNT_SIZE]; /* includes what is held */
    char held[BATON_AMOUNT_SIZE];
    unsigned scale; /* its decimal places */
} baton_account;

/* A NULL `balance` is zero. `account` may be NULL. */
BATON_API baton_status baton_account_create(baton_client *client, const char *id,
                                            const char *balance, unsigned scale,
                                            baton_account *account);
BATON_API baton_status baton_account_show(baton_client *client, const char *id,
                                          baton_account *account);

/* The listings fetch a page at a time. A visitor's argument lasts until it returns. It returns 0 to
 * go on, and may use the client. */
typedef int baton_account_visitor(void *context, const baton_account *account);

/* In byte order. `prefix` and `after` may be NULL. */
BATON_API baton_status baton_account_list(baton_client *client, const char *prefix,
                                          const char *after, baton_account_visitor *visit,
                                          void *context);

typedef struct baton_entry {
    uint64_t seq; /* 1, 2, 3... within the account */
    int64_t unix_ms;
    baton_operation operation;
    baton_status status;
    const char *key;     /* "" for the opening balance */
    const char *other;   /* the other account of a transfer, or "" */
    const char *amount;  /* as asked for */
    const char *change;  /* to the balance, with its sign */
    const char *balance; /* afterwards */
} baton_entry;

typedef int baton_entry_visitor(void *context, const baton_entry *entry);

/* Goes on from the entry `after`, in the chosen direction; 0 starts at the first or the last. */
BATON_API baton_status baton_account_history(baton_client *client, const char *id, uint64_t after,
                                             int newest_first, baton_entry_visitor *visit,
                                             void *context);

typedef struct baton_mismatch {
    const char *account;
    const char *balance; /* NULL if the account's row is missing */
    const char *held;    /* likewise */
    const char *journal_balance;
    const char *journal_held;
    const char *open_holds;
} baton_mismatch;

typedef int baton_mismatch_visitor(void *context, const baton_mismatch *mismatch);

typedef struct baton_audit_result {
    size_t size;
    uint64_t accounts;
    uint64_t mismatches;
} baton_audit_result;

/* BATON_OK means that the audit ran: look at `mismatches`. `visit`, which may be NULL, gets the
 * first 1,000. A `wait_ms` of 0 is ten minutes. */
BATON_API baton_status baton_audit(baton_client *client, int64_t wait_ms,
                                   baton_mismatch_visitor *visit, void *context,
                                   baton_audit_result *result);
