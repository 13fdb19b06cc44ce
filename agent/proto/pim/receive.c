#include "proto/pim/receive.h"

#include "lib/base/log.h"
#include "lib/wire/pim_assert.h"
#include "proto/ipsec/ipsec.h"
#include "proto/pim/assert.h"
#include "proto/pim/extension.h"
#include "proto/pim/join_prune.h"
#include "proto/pim/light.h"
#include "proto/pim/settings.h"

static void refuse(const struct pim_arrival *arrival, enum counter counter, const char *reason)
{
	struct iface *iface = arrival->pim_iface->iface;

	iface_count(iface, counter);
	log_warning("%s: dropped a PIM message from %s: %s", iface->link.name,
		    ADDR_TEXT(arrival->sender), reason);
}

static enum wire_error receive_hello(const struct pim_arrival *arrival)
{
	struct pim_hello hello;
	enum wire_error error = pim_hello_decode(arrival->message.body, &hello);

	if (!error)
		pim_neighbor_hello(arrival->pim_iface, arrival->sender, &hello,
				   arrival->message.body);
	return error;
}

static enum wire_error receive_join_prune(const struct pim_arrival *arrival)
{
	const struct pim_joiner joiner = {arrival->pim_iface, *arrival->sender, NULL};

	return pim_join_prune_receive(&joiner, arrival->message.body);
}

static enum wire_error receive_assert(const struct pim_arrival *arrival)
{
	struct pim_iface *pim_iface = arrival->pim_iface;
	struct pim_assert_message message;
	enum wire_error error = pim_assert_decode(arrival->message.body, &message);

	if (error)
		return error;

	struct addr none = addr_unspecified(pim_iface->family);
	bool names_no_source = message.rpt && addr_equal(&message.source, &none);
	if (!pim_group_is_routable(&message.group, pim_iface->family) ||
	    (!pim_source_is_routable(&message.source, pim_iface->family) && !names_no_source)) {
		iface_count(pim_iface->iface, COUNTER_PIM_ENTRY_IGNORED);
		return WIRE_OK;
	}

	struct sg sg = {message.source, message.group.range.addr};
	struct pim_assert_metric metric = {message.rpt, message.preference, message.metric,
					   *arrival->sender};
	pim_assert_received(&sg, arrival->neighbor, &metric);
	return WIRE_OK;
}

static const struct handler {
	enum wire_error (*receive)(const struct pim_arrival *arrival);
	enum counter counter;
	bool from_strangers;
} handlers[16] = {
	[PIM_TYPE_HELLO] = {receive_hello, COUNTER_HELLO_RECEIVED, true},
	[PIM_TYPE_JOIN_PRUNE] = {receive_join_prune, COUNTER_JOIN_PRUNE_RECEIVED, false},
	[PIM_TYPE_ASSERT] = {receive_assert, COUNTER_ASSERT_RECEIVED, false},
};

static void refuse_malformed(const struct pim_arrival *arrival, enum wire_error error)
{
	refuse(arrival,
	       error == WIRE_BAD_CHECKSUM ? COUNTER_PIM_BAD_CHECKSUM : COUNTER_PIM_MALFORMED,
	       wire_error_text(error));
}

static struct pim_extension *extension_for(const struct pim_arrival *arrival)
{
	struct pim_extension *extension;

	SLIST_FOREACH(extension, &arrival->pim_iface->pim->extensions, link) {
		if (extension->receive && extension->message_type == arrival->message.type)
			break;
	}
	return extension;
}

static bool is_admitted(const struct pim_arrival *arrival, const struct handler *handler,
			const struct pim_extension *extension)
{
	bool light = pim_is_light(arrival->pim_iface);
	bool join_prune = arrival->message.type == PIM_TYPE_JOIN_PRUNE;

	if (light && !join_prune)
		refuse(arrival, COUNTER_PIM_NOT_LIGHT, "PIM Light does not take its type");
	else if (!handler->receive && !extension)
		refuse(arrival, COUNTER_PIM_UNSUPPORTED_TYPE, "its type is not supported");
	else if (!light && !arrival->neighbor && !handler->from_strangers)
		refuse(arrival, COUNTER_PIM_NOT_NEIGHBOR, "the sender has sent no Hello");
	else
		return true;
	return false;
}

static void dispatch(const struct pim_arrival *arrival)
{
	const struct handler *handler = &handlers[arrival->message.type];
	struct pim_extension *extension = handler->receive ? NULL : extension_for(arrival);

	if (!is_admitted(arrival, handler, extension))
		return;

	enum wire_error error =
		extension ? extension->receive(extension, arrival) : handler->receive(arrival);
	if (error)
		refuse_malformed(arrival, error);
	else
		iface_count(arrival->pim_iface->iface,
			    extension ? extension->received_counter : handler->counter);
}

void pim_receive(struct pim_iface *pim_iface, const struct ip_header *header, struct reader bytes)
{
	struct addr all_routers = pim_all_routers(pim_iface->family);
	struct pim_arrival arrival = {
		.pim_iface = pim_iface,
		.sender = &header->source,
		.neighbor = pim_neighbor_find(pim_iface, &header->source),
	};
	enum wire_error error = pim_decode(header, bytes, &arrival.message);
	const char *untrusted = ipsec_refusal(pim_iface->iface, &header->source);

	if (error)
		refuse_malformed(&arrival, error);
	else if (!addr_equal(&header->destination, &all_routers))
		refuse(&arrival, COUNTER_PIM_BAD_HEADER, "it is not addressed to all PIM routers");
	else if (!addr_is_unicast(&header->source))
		refuse(&arrival, COUNTER_PIM_BAD_HEADER, "no router can have that address");
	else if (iface_has_address(pim_iface->iface, &header->source))
		refuse(&arrival, COUNTER_PIM_BAD_HEADER, "that address is ours");
	else if (!prefix_list_accepts(&pim_iface_config(pim_iface)->accept_neighbors,
				      &header->source))
		refuse(&arrival, COUNTER_PIM_SENDER_DENIED, "accept-neighbors does not list it");
	else if (untrusted)
		refuse(&arrival, COUNTER_IPSEC_UNTRUSTED, untrusted);
	else
		dispatch(&arrival);
}
