/* What a card says of the settings that must be the same on every daemon. */
#pragma once

#include "common/config/settings.h"

/* The caller frees it. */
char *card_sentinels(const redis_settings *redis);
/* Whoever can read Redis can read this, so the secrets have no part in it. */
uint64_t card_tokens(const settings *config);
