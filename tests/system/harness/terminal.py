"""Runs `baton` with a terminal for its output."""

import contextlib
import os
import pty
import re
import termios
import unicodedata
from fcntl import ioctl
from struct import pack


def on_terminal(baton, columns, *arguments, **options):
    """What a terminal of that width gets from a run that exits with 0, colours included."""
    screen, terminal = pty.openpty()
    ioctl(terminal, termios.TIOCSWINSZ, pack("4H", 24, columns, 0, 0))
    process = baton.start(*arguments, stdout=terminal, **options)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):  # how a terminal ends
        while part := os.read(screen, 4096):
            shown += part
    os.close(screen)
    assert process.wait() == 0, process
    return shown.decode().replace("\r\n", "\n")


def widest(text):
    """The columns of the longest line."""
    return max(sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in line
                   if not unicodedata.combining(each))
               for line in re.sub("\033.*?m", "", text).splitlines())
