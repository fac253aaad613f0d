/* Exit codes of all three programs. Scripts depend on them. */
#pragma once

enum {
    EXIT_DONE = 0,
    EXIT_REFUSED = 1, /* a plain no */
    EXIT_USAGE = 64,
    EXIT_BAD_DATA = 65,
    EXIT_UNAVAILABLE = 69, /* nothing was done */
    EXIT_SYSTEM = 71,      /* this host could not fork, listen or open something */
    EXIT_OUTPUT = 74,      /* a result could not be written */
    EXIT_UNKNOWN = 75,     /* the lock was lost, or a job's outcome is unknown */
    EXIT_DENIED = 77,
    EXIT_BAD_CONFIG = 78,
    EXIT_CANNOT_EXECUTE = 126,
    EXIT_NOT_FOUND = 127,
    EXIT_SIGNAL_BASE = 128,
};
