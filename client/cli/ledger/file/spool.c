#include "client/cli/ledger/file/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/memory.h"

/* Followed by the key, the account, the receiving account and the mark. */
typedef struct {
    int64_t digits[MARK_COUNT];
    uint32_t line_low; /* 40 bits in all, which keeps the record at 32 bytes */
    uint8_t line_high;
    uint8_t places[MARK_COUNT];
    uint8_t operation;
    uint8_t sizes[4];
    bool labelled : 1;
    bool fills_key : 1;
    uint8_t details;
    uint8_t leg;
    uint8_t scale;
} record;

FILE *spool_new(failure *why)
{
    const char *folder = getenv("TMPDIR");
    folder = folder && folder[0] ? folder : "/tmp";
    char *path = xprintf("%s/baton-XXXXXX", folder);
    int descriptor = mkostemp(path, O_CLOEXEC);
    FILE *spool = descriptor >= 0 ? fdopen(descriptor, "w+") : NULL;
    if (!spool)
        fail(why, "cannot make a temporary file in %s: %s; set TMPDIR", folder, strerror(errno));
    if (descriptor >= 0)
        unlink(path);
    if (descriptor >= 0 && !spool)
        close(descriptor);
    free(path);
    return spool;
}

void spool_write(FILE *spool, const job_row *row)
{
    const char *names[] = {row->key, row->account, row->to, row->mark};
    record head = {.line_low = (uint32_t)row->line,
                   .line_high = (uint8_t)(row->line >> 32),
                   .operation = (uint8_t)row->operation,
                   .labelled = row->labelled,
                   .fills_key = row->fills_key,
                   .details = row->details,
                   .leg = row->leg,
                   .scale = row->scale};
    for (size_t i = 0; i < MARK_COUNT; i++) {
        head.digits[i] = row->readings[i].digits;
        head.places[i] = (uint8_t)row->readings[i].places;
    }
    for (size_t i = 0; i < COUNT_OF(names); i++)
        head.sizes[i] = (uint8_t)strlen(names[i]);
    fwrite_unlocked(&head, sizeof head, 1, spool);
    for (size_t i = 0; i < COUNT_OF(names); i++)
        fwrite_unlocked(names[i], 1, head.sizes[i], spool);
}

static size_t text_size(const record *head)
{
    return (size_t)head->sizes[0] + head->sizes[1] + head->sizes[2] + head->sizes[3];
}

static void unpack(const record *head, const char *text, job_row *out)
{
    char *names[] = {out->key, out->account, out->to, out->mark};
    out->line = (uint64_t)head->line_high << 32 | head->line_low;
    out->labelled = head->labelled;
    out->fills_key = head->fills_key;
    out->details = head->details;
    out->leg = head->leg;
    out->scale = head->scale;
    out->operation = (baton_operation)head->operation;
    for (size_t i = 0; i < MARK_COUNT; i++)
        out->readings[i] = (decimal){head->digits[i], head->places[i]};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        memcpy(names[i], text, head->sizes[i]);
        names[i][head->sizes[i]] = '\0';
        text += head->sizes[i];
    }
}

size_t spool_read(FILE *spool, job_row *out)
{
    record head;
    char text[4 * NAME_SIZE];
    if ((fread_unlocked)(&head, sizeof head, 1, spool) != 1 ||
        (fread_unlocked)(text, text_size(&head), 1, spool) != 1)
        return 0;
    unpack(&head, text, out);
    return sizeof head + text_size(&head);
}

bool spool_read_at(FILE *spool, uint64_t offset, job_row *out)
{
    struct {
        record head;
        char text[4 * NAME_SIZE];
    } whole;
    ssize_t got = pread(fileno(spool), &whole, sizeof whole, (off_t)offset);
    if (got < (ssize_t)sizeof whole.head ||
        (size_t)got < sizeof whole.head + text_size(&whole.head))
        return false;
    unpack(&whole.head, whole.text, out);
    return true;
}
