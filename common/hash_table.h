/* uthash, ending the program as every other lack of memory does. */
#pragma once

#include "common/memory.h"

#define uthash_fatal(message) out_of_memory()
#include <uthash.h>
