/* Unicast PIM messages. They need no neighbour, nor PIM on the interface that they cross. */
#pragma once

#include "lib/wire/pim.h"
#include "proto/pim/pim.h"

/* One whose header has passed its checks. The packet's destination is one of our addresses. */
struct pim_unicast_arrival {
	struct iface *iface; /* it may have no configuration */
	const struct unicast_packet *packet;
	struct pim_message message;
};

void pim_unicast_receive(struct pim *pim, struct iface *iface, const struct unicast_packet *packet);

/* Finishes a message and sends it as the envelope says. Counts `sent`, or the failure. */
bool pim_unicast_send(struct pim *pim, const struct unicast_packet *envelope,
		      struct writer *message, enum counter sent);
/* A routable address of ours: of that link if it has one, else of lo, else any or unspecified. */
struct addr pim_unicast_source(struct pim *pim, uint32_t ifindex, enum family family);
