/* Unpredictable bytes from the kernel, for ids, nonces, passwords and jitter. */
#pragma once

#include <stddef.h>
#include <stdint.h>

void random_bytes(void *out, size_t size);
/* Fills `out` with size - 1 lowercase hex digits and a NUL. */
void random_hex(char *out, size_t size);
/* From 0 to limit - 1. */
uint64_t random_below(uint64_t limit);
