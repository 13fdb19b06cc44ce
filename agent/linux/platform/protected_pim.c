#include "linux/platform/protected_pim.h"

#include <errno.h>

#include "lib/wire/ip.h"

bool protected_pim_send(struct pim_sockets *sockets, const struct xfrm *xfrm,
			const struct link *link, struct reader packet)
{
	struct ip_header header;
	struct reader message;

	if (ip_decode(packet, &header, &message) != WIRE_OK)
		errno = EINVAL;
	else if (xfrm_state(xfrm, link, &header.source) != IPSEC_READY)
		errno = ENOKEY;
	else
		return pim_sockets_send(sockets,
					&(struct unicast_packet){link->ifindex, header.source,
								 header.destination,
								 TRAFFIC_CLASS_CONTROL, message});
	return false;
}

bool protected_pim_send_once(const struct link *link, struct reader packet)
{
	const struct pim_sockets_listener nobody = {0}; /* the loop never runs */
	struct pim_sockets *sockets = NULL;
	struct xfrm *xfrm = NULL;
	struct loop loop = {0};
	struct error error;

	if (loop_open(&loop, &error)) {
		sockets = pim_sockets_open(&loop, &nobody, &error);
		xfrm = xfrm_open(&loop, NULL, NULL, &error);
	}

	bool sent = sockets && protected_pim_send(sockets, xfrm, link, packet);
	xfrm_close(xfrm);
	pim_sockets_close(sockets);
	loop_close(&loop);
	return sent;
}
