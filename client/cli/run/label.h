/* The label that a run shows to operators unless it is given one. */
#pragma once

#include "common/name.h"

/* The first program that a line of shell runs, without its arguments or any variable's value, which
 * may be secret. "sh -c" where that takes more than a glance to tell. */
void label_shell_text(const char *text, char out[NAME_SIZE]);
