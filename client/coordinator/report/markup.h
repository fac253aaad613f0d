#pragma once

#include "common/buffer.h"

/* Appends any text so that it stays text, in an element or in a quoted attribute. */
void markup_text(buffer *page, const char *text);
/* <tag attributes>text</tag>. `opening` is trusted, as in "p class=note". */
void markup_element(buffer *page, const char *opening, const char *text);
