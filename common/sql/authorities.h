/* Where the system keeps the authorities that it trusts, which a client library must be told. */
#pragma once

const char *system_authorities_file(void);
const char *system_authorities_folder(void);
