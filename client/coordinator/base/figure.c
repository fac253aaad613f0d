#include "client/coordinator/base/figure.h"

#include <stdio.h>

figure_text figure_format(double value)
{
    figure_text out;
    snprintf(out.text, sizeof out.text, "%.*f", value < 0.995 ? 2 : value < 9.95 ? 1 : 0, value);
    return out;
}
