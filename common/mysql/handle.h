/* What connect.c and db.c share. */
#pragma once

#include <mysql.h>

#include "common/database.h"

struct db {
    MYSQL *mysql;
    int socket; /* a duplicate: the library closes its own on an error, and the number is reused */
    bool broken;
    bool maybe_in_transaction;
    uint64_t affected;
    unsigned error_number;
    failure error;
};
