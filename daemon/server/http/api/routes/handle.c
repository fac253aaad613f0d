#include "daemon/server/http/api/routes/handle.h"

#include <openssl/evp.h>
#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

/* The bytes are the message, then 4 to 6 of its digest, so that base64 needs no padding, then how
 * many those are. */
enum { LEAST_CHECK_BYTES = 4, MOST_CHECK_BYTES = 6 };

static const char mark[] = "lease_";

static void swap_letters(char *text, size_t size, const char *from, const char *to)
{
    for (size_t i = 0; i < size; i++) {
        const char *found = text[i] ? strchr(from, text[i]) : NULL;
        if (found)
            text[i] = to[found - from];
    }
}

void handle_write(const Baton__Handle *self, buffer *out)
{
    size_t size = baton__handle__get_packed_size(self);
    size_t total = (size + LEAST_CHECK_BYTES + 1 + 2) / 3 * 3;
    uint8_t *bytes = xcalloc(size + SHA256_DIGEST_LENGTH, 1);
    baton__handle__pack(self, bytes);
    SHA256(bytes, size, bytes + size);
    bytes[total - 1] = (uint8_t)(total - 1 - size);
    char *text = xcalloc(total / 3 * 4 + 1, 1);
    swap_letters(text, (size_t)EVP_EncodeBlock((unsigned char *)text, bytes, (int)total), "+/",
                 "-_");
    buffer_puts(out, mark);
    buffer_puts(out, text);
    free(text);
    free(bytes);
}

static Baton__Handle *unpack(const uint8_t *bytes, size_t total)
{
    size_t checked = bytes[total - 1];
    if (checked < LEAST_CHECK_BYTES || checked > MOST_CHECK_BYTES || checked >= total)
        return NULL;
    size_t size = total - 1 - checked;
    unsigned char digest[SHA256_DIGEST_LENGTH];
    SHA256(bytes, size, digest);
    Baton__Handle *self = memcmp(digest, bytes + size, checked) == 0
                              ? baton__handle__unpack(NULL, size, bytes)
                              : NULL;
    if (self && self->holder && self->holder->session.len > 0 && self->lease &&
        self->lease->claim && self->lease->claim->n_names > 0 && self->lease->token != 0)
        return self;
    handle_free(self);
    return NULL;
}

Baton__Handle *handle_read(ProtobufCBinaryData text)
{
    if (text.len <= strlen(mark) || memcmp(text.data, mark, strlen(mark)) != 0)
        return NULL;
    size_t size = text.len - strlen(mark);
    char *letters = xmemdup(text.data + strlen(mark), size);
    swap_letters(letters, size, "-_", "+/");
    uint8_t *bytes = xcalloc(size, 1);
    int total = EVP_DecodeBlock(bytes, (unsigned char *)letters, (int)size);
    Baton__Handle *self = total > 0 ? unpack(bytes, (size_t)total) : NULL;
    free(bytes);
    free(letters);
    return self;
}

void handle_free(void *self)
{
    if (self)
        baton__handle__free_unpacked(self, NULL);
}
