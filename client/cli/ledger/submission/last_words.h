/* What a submit says if a signal or a lack of memory ends it. Neither leaves room to work anything
 * out, so the words are kept ready. */
#pragma once

#include "common/buffer.h"

/* Until the first last_words_set, they are that nothing was done. */
void last_words_arm(bool json);

/* Between these, a signal waits. */
void last_words_hold(void);
void last_words_release(void);

/* While held. `summary` goes to standard output as it is, and `advice` into the message. */
void last_words_set(const char *summary, const char *advice, int exit_code);
