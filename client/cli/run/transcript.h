/* The end of a command's output, kept in memory that baton and the guard share.
 *
 * The command writes to pipes, and a helper of the guard copies them to where they would have gone.
 * A reader that is slow or stuck there holds up the command, and nothing that keeps a deadline. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "common/buffer.h"

typedef struct transcript transcript;

/* Before the guard starts. */
transcript *transcript_new(size_t kept_bytes);
/* Accepts NULL. */
void transcript_free(transcript *self);

/* These work in any process, and at any time. */
uint64_t transcript_total(const transcript *self);
/* Replaces the contents of `tail`, and returns the total that it is the end of. */
uint64_t transcript_read(const transcript *self, buffer *tail);

/* In the guard: the helper that fills a transcript. */
typedef struct {
    pid_t pid;     /* -1 if there is none */
    int socket;    /* readable once it has ended */
    int inlets[2]; /* for the command's standard output and error, or -1 */
} copier;

/* With a NULL `output`, or after a failure that it has reported, the copier does nothing. */
copier copier_start(transcript *output);
/* In the command's process, before it is executed. */
void copier_attach(const copier *self);
/* In the guard, once that process exists. */
void copier_close_inlets(copier *self);
/* Has it pass on what is still in the pipes, and end. */
void copier_drain(const copier *self);
/* Once the socket is readable: 0, or the errno for which some output was not delivered. */
int copier_result(const copier *self);
