#include "proto/port/port.h"

#include "lib/base/memory.h"
#include "lib/config/compare.h"
#include "proto/port/iface.h"
#include "proto/port/peer.h"
#include "proto/port/settings.h"
#include "proto/protocol.h"

static struct port *port_of(struct pim_extension *extension)
{
	return CONTAINER_OF(extension, struct port, extension);
}

static void iface_changed(struct pim_extension *self, struct pim_iface *pim_iface)
{
	port_iface_configure(port_of(self), pim_iface);
	port_peers_configure(port_of(self), pim_iface);
}

static void iface_stopping(struct pim_extension *self, struct pim_iface *pim_iface)
{
	port_peers_remove(port_of(self), pim_iface);
	port_iface_remove(port_of(self), pim_iface);
}

static void write_hello(struct pim_extension *self, const struct pim_iface *pim_iface,
			struct writer *options)
{
	port_iface_write_hello(port_of(self), pim_iface, options);
}

static void read_hello(struct pim_extension *self, struct pim_neighbor *neighbor,
		       struct reader options, bool started)
{
	port_peer_read_hello(port_of(self), neighbor, options, started);
}

static void neighbor_removed(struct pim_extension *self, struct pim_neighbor *neighbor)
{
	port_peer_neighbor_removed(port_of(self), neighbor);
}

/* A connection may be slow to come back. */
static time_ms rejoin_time_ms(struct pim_extension *self, const struct pim_iface *pim_iface)
{
	(void)self;
	if (!port_iface_settings(pim_iface->iface->config)->transports)
		return 0;
	return MAX(PIM_RELIABLE_HOLDTIME_MS, pim_iface_config(pim_iface)->join_prune_holdtime_ms);
}

static void review(struct timer *timer)
{
	struct port *port = CONTAINER_OF(timer, struct port, review_timer);

	port_ifaces_review(port);
	port_peers_review(port);
}

static void *create(struct core *core)
{
	struct pim *pim = pim_instance(core);
	struct port *port = core_alloc(core, sizeof(*port));

	if (!port)
		return NULL;
	port->core = core;
	port->pim = pim;
	port->extension = (struct pim_extension){
		.iface_changed = iface_changed,
		.iface_stopping = iface_stopping,
		.write_hello = write_hello,
		.read_hello = read_hello,
		.neighbor_removed = neighbor_removed,
		.rejoin_time_ms = rejoin_time_ms,
	};
	TAILQ_INIT(&port->callers);
	timer_init(&port->review_timer, review);
	pim_extend(pim, &port->extension);
	return port;
}

static void destroy(void *self)
{
	struct port *port = self;

	pim_retract(port->pim, &port->extension);
	timer_stop(&port->review_timer);
	memory_free(port);
}

/* A Join that was refused is never repeated on its stream, so other filters need a new one. */
static void ask_for_joins_again(struct port_peer *peer)
{
	if (peer->reliable_peer.up)
		port_connection_fail(peer->connection, true,
				     "what may be joined has changed, so Joins are repeated");
}

static void policy_changed(void *self, struct iface *iface, const struct link_policy *old)
{
	if (link_policy_same_joins(old, iface_policy(iface)))
		return;
	for (struct port_peer *peer = port_peer_from(self, iface->link.ifindex, &(struct addr){0});
	     peer && peer->pim_iface->iface == iface; peer = port_peer_next(peer))
		ask_for_joins_again(peer);
}

static bool takes_the_same_joins(const struct iface *iface, const struct config *old)
{
	const struct iface_config *before = iface_settings_in(iface, old);

	return (!before ||
		section_key_equal(&iface_section, "join-attributes", before, iface->config)) &&
	       section_key_equal(&config_section, "ssm-ranges", old, iface->core->config);
}

static void reconfigured(void *self, const struct config *old)
{
	for (struct port_peer *peer = port_peer_from(self, 0, &(struct addr){0}); peer;
	     peer = port_peer_next(peer)) {
		if (!takes_the_same_joins(peer->pim_iface->iface, old))
			ask_for_joins_again(peer);
	}
}

const struct protocol port_protocol = {
	.settings = &port_part,
	.iface_settings = &port_iface_part,
	.create = create,
	.free = destroy,
	.policy_changed = policy_changed,
	.reconfigured = reconfigured,
};

const char *port_transport_name(enum transport transport)
{
	return transport == TRANSPORT_TCP ? "tcp" : "sctp";
}
