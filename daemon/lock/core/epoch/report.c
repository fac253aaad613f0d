#include "daemon/lock/core/epoch/report.h"

#include <stdio.h>
#include <string.h>

enum { LOOK_NONE, LOOK_READY, LOOK_CLAIMED };

epoch_report epoch_report_read(const script_value *reply, const char *run_id)
{
    marker_view marker = {
        .installed = value_number(reply, 0) == LOOK_READY,
        .record = {value_number(reply, 1), value_number(reply, 2), ""},
        .opens_ms = value_number(reply, 4),
        .unvouched_ms = value_number(reply, 6),
        .unanswered_ms = value_number(reply, 7),
        .has_other_name = value_number(reply, 8) != 0,
        .proven_term = (uint64_t)value_number(reply, 9),
        .witness = {.beat = value_number(reply, 11), .since_ms = value_number(reply, 12)},
    };
    const char *node = value_text(reply, 13);
    snprintf(marker.run, sizeof marker.run, "%s", run_id);
    snprintf(marker.record.secret, sizeof marker.record.secret, "%s", value_text(reply, 3));
    snprintf(marker.witness.id, sizeof marker.witness.id, "%s", value_text(reply, 10));
    name_printable(marker.witness.node, sizeof marker.witness.node, node, strlen(node));
    return (epoch_report){marker, value_number(reply, 5), value_number(reply, 0) == LOOK_CLAIMED};
}
