/* Text files compiled into a program by cmake/Embed.cmake. */
#pragma once

typedef struct {
    const char *name; /* without its folder; NULL ends the list */
    const char *text;
} embedded_file;
