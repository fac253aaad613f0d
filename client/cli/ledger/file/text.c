#include "client/cli/ledger/file/text.h"

#include <errno.h>
#include <string.h>

#include "common/memory.h"

enum { BLOCK_SIZE = 1 << 16 };

static const file_place whole_file = {0};

static bool has_converter(const text_reader *self)
{
    return self->converter && (intptr_t)self->converter != -1;
}

static bool start_decoding(text_reader *self, const char *encoding)
{
    if (has_converter(self))
        iconv_close(self->converter);
    self->converter = iconv_open("UTF-8", encoding);
    self->encoding = encoding;
    self->undecodable = false;
    buffer_clear(&self->raw);
    buffer_clear(&self->decoded);
    self->decoded_at = 0;
    if (!has_converter(self) && errno == ENOMEM)
        out_of_memory();
    if (fseek(self->file, 0, SEEK_SET) != 0)
        return faults_add(self->faults, whole_file, "it cannot be read: %s", strerror(errno));
    return has_converter(self) ||
           faults_add(self->faults, whole_file, "the encoding '%s' is unknown; see `iconv --list`",
                      encoding);
}

static bool is_ascii(const buffer *text)
{
    uint64_t seen = 0;
    size_t at = 0;
    for (uint64_t word = 0; at + sizeof word <= text->size; at += sizeof word) {
        memcpy(&word, text->data + at, sizeof word);
        seen |= word;
    }
    for (; at < text->size; at++)
        seen |= (unsigned char)text->data[at];
    return !(seen & UINT64_C(0x8080808080808080));
}

/* Replaces `decoded` with the next block. False when there is none. */
static bool decode_block(text_reader *self)
{
    buffer_clear(&self->decoded);
    self->decoded_at = 0;
    if (self->undecodable)
        return false;
    char *room = buffer_reserve(&self->raw, BLOCK_SIZE);
    size_t capacity = 4 * (self->raw.size + BLOCK_SIZE);
    char *out = buffer_reserve(&self->decoded, capacity);
    if (!room || !out)
        out_of_memory();
    size_t got = fread(room, 1, BLOCK_SIZE, self->file);
    buffer_commit(&self->raw, got);
    if (got == 0) {
        self->undecodable = self->raw.size > 0 || ferror(self->file);
        return false;
    }

    if (strcmp(self->encoding, "UTF-8") == 0 && is_ascii(&self->raw)) {
        buffer_append(&self->decoded, self->raw.data, self->raw.size);
        buffer_clear(&self->raw);
        return true;
    }
    char *in = self->raw.data;
    size_t in_left = self->raw.size;
    size_t out_left = capacity;
    if (iconv(self->converter, &in, &in_left, &out, &out_left) == (size_t)-1 && errno != EINVAL)
        self->undecodable = true;
    buffer_commit(&self->decoded, capacity - out_left);
    buffer_consume(&self->raw, self->raw.size - in_left);
    return true;
}

/* ---- Which encoding ---- */

typedef struct {
    const char *bytes;
    size_t size;
    const char *meaning;
} signature;

static const signature marks[] = {
    {"\xef\xbb\xbf", 3, "UTF-8"}, {"\xff\xfe\0\0", 4, "UTF-32LE"}, {"\0\0\xfe\xff", 4, "UTF-32BE"},
    {"\xff\xfe", 2, "UTF-16LE"},  {"\xfe\xff", 2, "UTF-16BE"},     {0},
};

#define HOW_TO_SAVE                                                                                \
    "In Excel, choose File > Save As > CSV UTF-8; in LibreOffice, File > Save As > Text CSV; in "  \
    "Google Sheets, File > Download > CSV. Then submit that file"

static const signature not_text[] = {
    {"PK\3\4", 4,
     "a spreadsheet workbook (.xlsx, .ods) or a zip archive, and not text. " HOW_TO_SAVE},
    {"\xd0\xcf\x11\xe0", 4,
     "an Excel workbook (.xls, or .xlsx with a password), and not text. " HOW_TO_SAVE},
    {"<?xml", 5, "XML, and not CSV or JSON. If it opens in a spreadsheet: " HOW_TO_SAVE},
    {"<html", 5, "a web page, whatever its name. If it opens in a spreadsheet: " HOW_TO_SAVE},
    {"<!DOCTYPE", 9, "a web page, whatever its name. If it opens in a spreadsheet: " HOW_TO_SAVE},
    {"\x1f\x8b", 2, "compressed; pipe it in, as in `zcat FILE | baton submit -`"},
    {"%PDF-", 5, "a PDF, and not CSV or JSON"},
    {0},
};

static const char *match(const signature *table, const char *head, size_t size)
{
    while (table->bytes && (size < table->size || memcmp(head, table->bytes, table->size) != 0))
        table++;
    return table->meaning;
}

/* In UTF-16, a header of Latin letters has a zero in every other byte. */
static const char *unmarked_utf16(const char *head, size_t size)
{
    size_t zeros[2] = {0, 0};
    for (size_t i = 0; i < size; i++)
        zeros[i % 2] += head[i] == '\0' ? 1 : 0;
    if (MAX(zeros[0], zeros[1]) <= size / 4)
        return NULL;
    return zeros[1] > zeros[0] ? "UTF-16LE" : "UTF-16BE";
}

/* Windows-1252 text is almost never valid UTF-8 beyond ASCII. A file that has such UTF-8 and then
 * goes wrong is damaged or mixed, and reading it as UTF-8 reports the line. */
static bool is_windows_1252(text_reader *self)
{
    while (decode_block(self)) {
        if (!is_ascii(&self->decoded))
            return false;
    }
    return self->undecodable;
}

bool text_open(text_reader *self, FILE *file, const char *encoding, fault_list *faults)
{
    *self = (text_reader){.file = file, .faults = faults};
    char head[256];
    size_t size = fseek(file, 0, SEEK_SET) == 0 ? fread(head, 1, sizeof head, file) : 0;
    const char *kind = match(not_text, head, size);
    if (kind)
        return faults_add(faults, whole_file, "it is %s", kind);

    const char *marked = match(marks, head, size);
    encoding = marked ? marked : encoding;
    encoding = encoding ? encoding : unmarked_utf16(head, size);
    if (!encoding) {
        self->guessed = start_decoding(self, "UTF-8") && is_windows_1252(self);
        encoding = self->guessed ? "WINDOWS-1252" : "UTF-8";
    }
    return start_decoding(self, encoding);
}

bool text_rewind(text_reader *self)
{
    self->number = 0;
    self->after_return = false;
    self->failed = self->failed || !start_decoding(self, self->encoding);
    return !self->failed;
}

void text_close(text_reader *self)
{
    if (has_converter(self))
        iconv_close(self->converter);
    buffer_free(&self->raw);
    buffer_free(&self->decoded);
    buffer_free(&self->line);
}

/* ---- Lines ---- */

/* Moves decoded text into `line`, up to a line end if there is one. */
static void extend_line(text_reader *self)
{
    const char *start = self->decoded.data + self->decoded_at;
    size_t left = self->decoded.size - self->decoded_at;
    bool second_half = self->after_return && *start == '\n';
    self->after_return = false;
    if (second_half) {
        self->decoded_at++;
        return;
    }
    size_t size = strcspn(start, "\r\n");
    while (size < left && start[size] == '\0')
        size += 1 + strcspn(start + size + 1, "\r\n");
    buffer_append(&self->line, start, size);
    self->ended = size < left;
    self->after_return = self->ended && start[size] == '\r';
    self->decoded_at += size + (self->ended ? 1 : 0);
}

static bool stop(text_reader *self, const char *cause)
{
    self->failed = true;
    return faults_add(self->faults, (file_place){.line = self->number}, "%s", cause);
}

bool text_next_line(text_reader *self)
{
    if (self->failed)
        return false;
    bool new_line = self->number == 0 || self->ended;
    size_t most = self->in_pieces ? BLOCK_SIZE : TEXT_LONGEST_LINE;
    buffer_clear(&self->line);
    self->number += new_line ? 1 : 0;
    self->ended = false;
    while (!self->ended && self->line.size <= most) {
        if (self->decoded_at < self->decoded.size)
            extend_line(self);
        else if (!decode_block(self))
            break;
    }
    if (self->line.size > TEXT_LONGEST_LINE)
        return stop(self, "the line is longer than 1 MiB");
    bool at_end = !self->ended && self->line.size <= most;
    if (at_end && self->undecodable) {
        failure why;
        fail(&why,
             "the text is not %s here; save the file as UTF-8, or name its encoding with "
             "--encoding",
             self->encoding);
        return stop(self, ferror(self->file) ? "the file cannot be read past here" : why.text);
    }
    if (strncmp(buffer_text(&self->line), "\xef\xbb\xbf", 3) == 0 && new_line)
        buffer_consume(&self->line, 3);
    /* Old Windows tools end a file with Ctrl-Z. */
    if (at_end && self->line.size > 0 && self->line.data[self->line.size - 1] == '\x1a')
        self->line.data[--self->line.size] = '\0';
    return self->ended || self->line.size > 0;
}
