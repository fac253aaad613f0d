/* Allocation that ends the program when memory runs out. For the programs; libbaton returns an
 * error. */
#pragma once

#include <stddef.h>

#include "common/macros.h"

#define NONNULL_RESULT __attribute__((returns_nonnull, warn_unused_result))

void *xcalloc(size_t count, size_t size) NONNULL_RESULT;
void *xrealloc(void *memory, size_t count, size_t size) NONNULL_RESULT;
char *xstrdup(const char *text) NONNULL_RESULT;
/* A copy of `size` bytes with a NUL after them. */
char *xmemdup(const void *bytes, size_t size) NONNULL_RESULT;
char *xprintf(const char *format, ...) PRINTF_LIKE(1, 2) NONNULL_RESULT;
_Noreturn void out_of_memory(void);
/* Has out_of_memory call `last_words`, which may end the program itself, and must not allocate. */
void on_out_of_memory(void (*last_words)(void));
