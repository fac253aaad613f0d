#include "daemon/store/sql/cron_rows.h"

#include <string.h>

#include "common/macros.h"

static const char *const words[] = {
    [BATON__RUN_STATE__RUN_RUNNING] = "running",
    [BATON__RUN_STATE__RUN_SUCCEEDED] = "succeeded",
    [BATON__RUN_STATE__RUN_FAILED] = "failed",
    [BATON__RUN_STATE__RUN_LOST] = "lost",
};

const char *run_state_word(Baton__RunState state)
{
    return words[MIN((size_t)state, COUNT_OF(words) - 1)];
}

Baton__RunState run_state_of_word(const char *word)
{
    size_t state = COUNT_OF(words) - 1;
    while (state > 0 && strcmp(word, words[state]) != 0)
        state--;
    return (Baton__RunState)state;
}
