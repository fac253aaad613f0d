/* The environment and the client configuration file, for what the command line left unsaid. */
#pragma once

#include "client/cli/kit/verb.h"

/* Fills in the invocation's servers, token and TLS settings. `token_file` may be NULL. */
bool client_file_complete(invocation *call, const char *token_file, failure *why) MUST_CHECK;
