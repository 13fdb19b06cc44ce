#include "proto/pim/unicast.h"

#include "lib/base/log.h"
#include "proto/config/config.h"
#include "proto/pim/extension.h"

static struct ip_header header_of(const struct unicast_packet *packet)
{
	return (struct ip_header){.source = packet->source,
				  .destination = packet->destination,
				  .protocol = IP_PROTOCOL_PIM};
}

static void refuse(const struct pim_unicast_arrival *arrival, enum counter counter,
		   const char *reason)
{
	iface_count(arrival->iface, counter);
	log_warning("%s: dropped a unicast PIM message from %s: %s", arrival->iface->link.name,
		    ADDR_TEXT(&arrival->packet->source), reason);
}

static void refuse_malformed(const struct pim_unicast_arrival *arrival, enum wire_error error)
{
	refuse(arrival,
	       error == WIRE_BAD_CHECKSUM ? COUNTER_PIM_BAD_CHECKSUM : COUNTER_PIM_MALFORMED,
	       wire_error_text(error));
}

static bool has_mode(const struct iface *iface, enum pim_mode mode)
{
	return iface->config && iface->config->pim_mode == mode;
}

/* RFC 9739 §3.1. */
static bool light_takes(uint8_t type)
{
	return type == PIM_TYPE_REGISTER || type == PIM_TYPE_REGISTER_STOP ||
	       type == PIM_TYPE_CANDIDATE_RP || type == PIM_TYPE_PACKED;
}

/* RFC 5796's policy covers only what goes to all PIM routers, so this would be a way around it. */
static bool evades_ipsec(const struct iface *iface, uint8_t type)
{
	return type == PIM_TYPE_BOOTSTRAP && iface->config && iface->config->ipsec;
}

static void dispatch(struct pim *pim, const struct pim_unicast_arrival *arrival)
{
	struct pim_extension *extension;

	SLIST_FOREACH(extension, &pim->extensions, link) {
		if (!(extension->unicast_types >> arrival->message.type & 1))
			continue;

		enum wire_error error = extension->receive_unicast(extension, arrival);
		if (error)
			refuse_malformed(arrival, error);
		return;
	}
	refuse(arrival, COUNTER_PIM_UNSUPPORTED_TYPE, "its type is not supported");
}

void pim_unicast_receive(struct pim *pim, struct iface *iface, const struct unicast_packet *packet)
{
	struct pim_unicast_arrival arrival = {.iface = iface, .packet = packet};
	struct ip_header header = header_of(packet);

	if (has_mode(iface, PIM_MODE_PASSIVE)) {
		iface_count(iface, COUNTER_PIM_DISABLED);
		return;
	}

	enum wire_error error = pim_decode(&header, packet->message, &arrival.message);
	if (error)
		refuse_malformed(&arrival, error);
	else if (!addr_is_unicast(&packet->source))
		refuse(&arrival, COUNTER_PIM_BAD_HEADER, "no router can have that address");
	else if (!iface_has_address(iface, &packet->destination) &&
		 !core_has_address(pim->core, &packet->destination))
		refuse(&arrival, COUNTER_PIM_BAD_HEADER, "it is not addressed to us");
	else if (has_mode(iface, PIM_MODE_LIGHT) && !light_takes(arrival.message.type))
		refuse(&arrival, COUNTER_PIM_NOT_LIGHT, "PIM Light does not take its type");
	else if (evades_ipsec(iface, arrival.message.type))
		refuse(&arrival, COUNTER_IPSEC_UNICAST_BOOTSTRAP, "it may have come in the clear");
	else
		dispatch(pim, &arrival);
}

bool pim_unicast_send(struct pim *pim, const struct unicast_packet *envelope,
		      struct writer *message, enum counter sent)
{
	struct core *core = pim->core;
	struct unicast_packet packet = *envelope;
	struct ip_header header = header_of(envelope);
	const struct iface *only_on = core_iface(core, envelope->ifindex);

	/* A message for one link is a Bootstrap, which has also gone to all PIM routers there. */
	if (only_on && evades_ipsec(only_on, PIM_TYPE_BOOTSTRAP))
		return false;
	pim_finish(message, &header);
	packet.message = writer_since(message, 0);

	bool done = !message->failed && !addr_is_unspecified(&packet.source) &&
		    core->platform->send_unicast(core->platform, &packet);
	core->counters[done ? sent : COUNTER_SEND_FAILED]++;
	return done;
}

struct addr pim_unicast_source(struct pim *pim, uint32_t ifindex, enum family family)
{
	const struct iface *first = core_iface(pim->core, ifindex);
	const struct addr *found = first ? link_routable_address(&first->link, family) : NULL;

	/* lo has the lowest index. */
	for (struct iface *iface = RB_MIN(iface_tree, &pim->core->ifaces); iface && !found;
	     iface = RB_NEXT(iface_tree, &pim->core->ifaces, iface))
		found = iface->link.up ? link_routable_address(&iface->link, family) : NULL;
	return found ? *found : addr_unspecified(family);
}
