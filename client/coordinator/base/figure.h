/* A measurement as text. */
#pragma once

typedef struct {
    char text[32];
} figure_text;

/* With fewer decimals as it grows: 0.42, 4.2, 42. */
figure_text figure_format(double value);
