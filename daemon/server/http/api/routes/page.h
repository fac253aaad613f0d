/* The files of the status page, which are built in from daemon/server/http/page. */
#pragma once

#include "common/embedded.h"

/* What the page may load and run: its own files, and no text as markup. */
#define PAGE_POLICY                                                                                \
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src "        \
    "'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "                        \
    "require-trusted-types-for 'script'; trusted-types 'none'"

/* "/" and "/page/NAME". NULL for any other path. */
const embedded_file *page_find(const char *path);
const char *page_content_type(const embedded_file *file);
