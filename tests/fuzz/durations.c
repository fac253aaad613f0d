/* Durations, and the other small texts: addresses and names. What parses must print and read back.
 */
#include <string.h>

#include "common/address.h"
#include "common/duration.h"
#include "common/memory.h"
#include "common/name.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = xmemdup(data, size);
    failure why;
    int64_t ms = 0;
    int64_t again_ms = 0;
    if (duration_parse(text, &ms, &why)) {
        REQUIRE(ms >= 0 && ms <= DURATION_MAX_MS);
        REQUIRE(duration_parse(duration_format(ms).text, &again_ms, &why) && again_ms == ms);
    }
    address where;
    address again;
    if (address_parse(text, BATON_DEFAULT_PORT, &where, &why)) {
        REQUIRE(address_parse(address_format(&where).text, 0, &again, &why) || where.is_unix);
        REQUIRE(where.is_unix || (!again.is_unix && strcmp(where.host, again.host) == 0 &&
                                  where.port == again.port));
    }
    char shown[NAME_SIZE];
    name_printable(shown, sizeof shown, data, size);
    REQUIRE(size == 0 || !name_fault(shown, strlen(shown)));
    REQUIRE(name_fault(data, size) || strcmp(shown, text) == 0);
    free(text);
    return 0;
}
