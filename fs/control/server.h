/*
 * Answers requests for a volume that this process holds, each in a thread of its own, so that a
 * status never waits behind a scrub.
 *
 * Besides those of request.h there is the request "unmount". The server says "waiting", the client
 * unmounts and shuts its side down, and the result comes once all is on disk: {"closed": true}, or
 * false if the volume is still mounted somewhere else. A status with "renew_notice" has the places
 * in the notice looked at again.
 */
#ifndef LRCFS_CONTROL_SERVER_H
#define LRCFS_CONTROL_SERVER_H

#include "control/request.h"

struct server;

/* `service` and `purpose`, such as "mounted on /srv/data", must outlive the server. */
int server_start(const struct service *service, const char *purpose, struct server **started,
                 struct problem *problem);

/*
 * Holds requests back until server_resume, so that the service may be changed. False if running
 * ones do not end soon. With `insist`, long work is told to stop.
 */
bool server_pause(struct server *server, bool insist);
void server_resume(struct server *server);

/*
 * Stops running requests, closes the volume, tells those who wait for that how it went, and frees
 * the server. Returns as volume_close does.
 */
int server_close_volume(struct server *server, struct problem *problem);

#endif
