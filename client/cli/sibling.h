/* The programs that do for baton what needs MySQL or hiredis. */
#pragma once

/* The one beside baton if there is one, else its bare name, for PATH. The caller frees it. */
char *sibling_path(const char *program);
