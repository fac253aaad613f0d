#include "daemon/roll/card.h"

#include <openssl/sha.h>
#include <string.h>

#include "common/buffer.h"
#include "common/memory.h"

static void append_sorted(buffer *out, const text_list *list, const char *between)
{
    text_list sorted = {0};
    for (size_t i = 0; i < list->count; i++)
        text_list_add(&sorted, list->items[i]);
    text_list_sort_unique(&sorted);
    for (size_t i = 0; i < sorted.count; i++)
        buffer_printf(out, "%s%s", i > 0 ? between : "", sorted.items[i]);
    text_list_free(&sorted);
}

char *card_sentinels(const redis_settings *redis)
{
    text_list spelled = {0};
    for (size_t i = 0; i < redis->sentinels.count; i++) {
        address where;
        failure why;
        if (address_parse(redis->sentinels.items[i], SENTINEL_DEFAULT_PORT, &where, &why))
            text_list_add(&spelled, address_format(&where).text);
    }
    buffer all = {0};
    append_sorted(&all, &spelled, " ");
    char *text = xstrdup(buffer_text(&all));
    buffer_free(&all);
    text_list_free(&spelled);
    return text;
}

uint64_t card_tokens(const settings *config)
{
    uint64_t sum = 0; /* so their order does not count */
    for (size_t i = 0; i < config->token_count; i++) {
        const token_settings *token = &config->tokens[i];
        buffer text = {0};
        buffer_printf(&text, "%s\n%u\n", token->name, token->rights);
        append_sorted(&text, &token->prefixes, "\n");
        unsigned char digest[SHA256_DIGEST_LENGTH];
        SHA256((const unsigned char *)buffer_text(&text), text.size, digest);
        buffer_free(&text);
        for (size_t at = 0; at < sizeof sum; at++)
            sum ^= (uint64_t)digest[at] << (8 * at);
    }
    return sum;
}
