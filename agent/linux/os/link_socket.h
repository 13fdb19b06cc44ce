/* The link sockets of struct datagram_platform, which describes them. */
#pragma once

#include "proto/core/datagram.h"

/* The platform is that of a struct linux_udp. */
struct link_socket *link_socket_open(struct datagram_platform *platform, uint32_t ifindex,
				     const struct endpoint *local, struct datagram_events *events,
				     struct error *error);
bool link_socket_receive(struct link_socket *self, struct writer *payload, struct endpoint *from);
bool link_socket_send(struct link_socket *self, const struct endpoint *to, struct reader payload,
		      struct error *error);
void link_socket_close(struct link_socket *self);
