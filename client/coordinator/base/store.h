/* What the reports call each database, and its mechanisms. */
#pragma once

#include "common/config/settings.h"

/* As in "PostgreSQL". */
static inline const char *store_product(sql_kind kind)
{
    return sql_product(&(sql_settings){.kind = kind});
}

/* As for --store. */
static inline const char *store_name(sql_kind kind)
{
    return sql_group(&(sql_settings){.kind = kind});
}

/* The lock that get-lock takes, to start a sentence with. */
static inline const char *store_named_lock(sql_kind kind)
{
    return kind == SQL_POSTGRES ? "An advisory lock" : "GET_LOCK";
}
