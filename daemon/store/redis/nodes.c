#include "daemon/store/redis/nodes.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

/* The words of a line. Its slots follow them. */
enum { ID, ENDPOINT, FLAGS, PRIMARY, PING, PONG, TERM, LINK, FIXED_WORDS };

static bool has_flag(const char *flags, const char *flag)
{
    size_t size = strlen(flag);
    for (const char *at = flags; (at = strstr(at, flag)); at += size) {
        if ((at == flags || at[-1] == ',') && (at[size] == ',' || at[size] == '\0'))
            return true;
    }
    return false;
}

/* "IP:PORT@BUS,HOSTNAME,MORE", in which an IPv6 address has no brackets. */
static address read_endpoint(char *text)
{
    address at = {0};
    char *numbers = strsep(&text, ",");
    const char *name = strsep(&text, ",");
    numbers[strcspn(numbers, "@")] = '\0';
    char *colon = strrchr(numbers, ':');
    long port = colon ? strtol(colon + 1, NULL, 10) : 0;
    if (port < 1 || port > UINT16_MAX)
        return at;
    *colon = '\0';
    at.port = (int)port;
    snprintf(at.host, sizeof at.host, "%s", name && *name ? name : numbers);
    return at;
}

/* "N", "FIRST-LAST", or "[N->-ID]" and "[N-<-ID]" for one that is on its way. */
static void read_slots(cluster_view *self, const cluster_node *owner, const char *word,
                       size_t partitions)
{
    bool is_moving = *word == '[';
    char *rest = NULL;
    unsigned long first = strtoul(word + is_moving, &rest, 10);
    unsigned long last = *rest == '-' && !is_moving ? strtoul(rest + 1, NULL, 10) : first;
    if (first >= REDIS_SLOTS || rest == word + is_moving)
        return;
    for (size_t i = first * partitions / REDIS_SLOTS; i < partitions; i++) {
        unsigned slot = partition_slot(i, partitions);
        if (slot > last)
            return;
        if (slot >= first && is_moving)
            self->is_moving[i] = true;
        else if (slot >= first)
            self->primaries[i] = owner;
    }
}

static bool read_line(cluster_view *self, char *line, const address *asked, size_t partitions)
{
    char *words[FIXED_WORDS];
    for (size_t i = 0; i < FIXED_WORDS; i++) {
        if (!(words[i] = strsep(&line, " ")))
            return false;
    }
    if (strlen(words[ID]) != NODE_ID_SIZE - 1)
        return false;
    if (has_flag(words[FLAGS], "handshake"))
        return true;
    cluster_node *node = &self->nodes[self->count++];
    *node = (cluster_node){
        .at = read_endpoint(words[ENDPOINT]),
        .is_replica = has_flag(words[FLAGS], "slave"),
        .is_failing = has_flag(words[FLAGS], "fail") || has_flag(words[FLAGS], "fail?"),
        .term = strtoull(words[TERM], NULL, 10),
    };
    memcpy(node->id, words[ID], NODE_ID_SIZE);
    if (strlen(words[PRIMARY]) == NODE_ID_SIZE - 1)
        memcpy(node->primary_id, words[PRIMARY], NODE_ID_SIZE);
    if (has_flag(words[FLAGS], "myself"))
        self->self = node;
    if (!*node->at.host) /* a node learns its own address from the first that it meets */
        node->at = self->self == node ? *asked : (address){0};
    while (line)
        read_slots(self, node, strsep(&line, " "), partitions);
    return true;
}

bool cluster_view_read(cluster_view *self, const char *text, const address *asked,
                       size_t partitions)
{
    size_t lines = 1;
    for (const char *at = text; (at = strchr(at, '\n')); at++)
        lines++;
    cluster_view_free(self);
    self->nodes = xcalloc(lines, sizeof *self->nodes);
    char *copy = xstrdup(text);
    bool good = true;
    for (char *rest = copy; good && rest;) {
        char *line = strsep(&rest, "\r\n");
        good = !*line || read_line(self, line, asked, partitions);
    }
    free(copy);
    if (!good || !self->self)
        cluster_view_free(self);
    return self->self != NULL;
}

void cluster_view_free(cluster_view *self)
{
    free(self->nodes);
    *self = (cluster_view){0};
}

const cluster_node *cluster_view_find(const cluster_view *self, const char *id)
{
    for (size_t i = 0; i < self->count; i++) {
        if (strcmp(self->nodes[i].id, id) == 0)
            return &self->nodes[i];
    }
    return NULL;
}
