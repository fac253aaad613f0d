/* Blocking TCP sockets on 127.0.0.1, without Nagle's delay. A failure ends the program. */
#pragma once

/* Prints "ready" once it listens. */
int loopback_listen(long port);
int loopback_accept(int listener);
int loopback_connect(long port);
