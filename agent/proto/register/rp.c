#include "proto/register/rp.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/pim/entry.h"
#include "proto/pim/onset_switch.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"
#include "proto/pim/spt.h"

#define UNREACHABLE_MS SECONDS(10)

/*
 * Unless an onset withholds them, a route's entry forwards native datagrams before we hear of them
 * and set the SPTbit. So the entry's count tells when Registers have become duplicates.
 */
struct registered_source {
	struct source_entry entry;
	uint64_t earlier_packets; /* counted before we began to wait for the source tree */
	uint64_t probed_packets;  /* at the last Register that found no router toward the source */
	bool was_joined;          /* when the route last settled */
	bool had_spt;
};

static struct registered_source *source_of(struct source_entry *entry)
{
	return entry ? CONTAINER_OF(entry, struct registered_source, entry) : NULL;
}

static struct registered_source *find_source(struct registers *registers, const struct sg *sg)
{
	return source_of(source_find(&registers->registered, sg));
}

static void remove_source(struct registers *registers, struct registered_source *source)
{
	source_forgotten(&registers->registered, &source->entry);
	memory_free(source);
}

/* Tells the registry, which has the route's Keepalive Timer set. NULL if there is no room. */
static struct registered_source *learn_source(struct registers *registers, struct iface *in,
					      const struct sg *sg)
{
	struct registered_source *known = find_source(registers, sg);
	struct registered_source *source =
		known ? known : core_alloc(registers->core, sizeof(*source));

	if (!source)
		return NULL;
	source->entry.sg = *sg;
	source_learned(&registers->registered, &source->entry, in,
		       pim_settings(registers->core->config)->keepalive_period_ms);

	const struct pim_route *route = pim_route_find(registers->pim, sg);
	if (!route || !route->flow.accepted) {
		remove_source(registers, source);
		return NULL;
	}
	if (!known) {
		source->was_joined = route->upstream.joined;
		source->had_spt = route->upstream.spt;
	}
	return source;
}

void register_rp_follow(struct registers *registers, const struct pim_summary *summary)
{
	struct registered_source *source = find_source(registers, &summary->route->sg);

	if (!source)
		return;
	if (!summary->route->flow.accepted) {
		remove_source(registers, source);
		return;
	}
	if (!source->was_joined || (source->had_spt && !summary->spt))
		source->earlier_packets = pim_route_packets(summary->route);
	source->was_joined = summary->join_desired;
	source->had_spt = summary->spt;
}

static void decapsulate(struct registers *registers, const struct pim_summary *summary,
			const struct pim_unicast_arrival *arrival, struct data_packet data)
{
	struct writer datagram = registers_writer(registers);

	if (data.ttl <= 1) {
		iface_count(arrival->iface, COUNTER_REGISTER_TTL_EXPIRED);
		return;
	}
	/* The inner DSCP stays: some DRs mark every Register as network control. */
	data.traffic_class = (data.traffic_class & ~TRAFFIC_CLASS_ECN) |
			     (arrival->packet->traffic_class & TRAFFIC_CLASS_ECN);
	data_forward(&datagram, &data, 0, 0);
	iface_count(arrival->iface, COUNTER_REGISTER_DECAPSULATED);

	struct forwarding forwarding = pim_route_from_register(summary);
	for (size_t i = 0; i < forwarding.out_count; i++) {
		struct iface *out = core_iface(registers->core, forwarding.out[i]);

		if (!iface_forward(out, &data.sg.group, writer_since(&datagram, 0)))
			iface_count(out, COUNTER_REGISTER_TOO_BIG);
	}
	pim_onset_switch_registered(summary, writer_since(&datagram, 0));
}

/* A source-specific group has no RP, so it is refused here too (§4.8.1). */
static bool is_our_group(struct registers *registers, const struct pim_unicast_arrival *arrival,
			 const struct sg *sg)
{
	struct pim_rp_mapping mapping = pim_rp_lookup(registers->pim, &sg->group);

	if (addr_equal(&mapping.rp, &arrival->packet->destination))
		return true;
	iface_count(arrival->iface, COUNTER_REGISTER_WRONG_RP);
	log_warning("%s registers %s with %s, which is not that group's RP; compare their RP sets",
		    ADDR_TEXT(&arrival->packet->source), SG_TEXT(sg),
		    ADDR_TEXT(&arrival->packet->destination));
	return false;
}

/*
 * Ours. RFC 7761 keeps the SPTbit when RPF'(S,G) goes, and Register-Stops would then leave the
 * stream dark. A lost neighbour may forward on for a while, so the bit stays for as long as data
 * comes.
 */
static void leave_dead_source_tree(struct registered_source *source, struct pim_route *route)
{
	struct pim_summary summary = pim_summarize(route);

	if (!route->upstream.spt || !summary.rpt_wanted || summary.path.connected ||
	    summary.path.kind == PIM_PATH_UPLINK || summary.path.kind == PIM_PATH_STATIC ||
	    pim_rpf_prime(&summary).incarnation)
		return;

	uint64_t known_packets = MAX(source->probed_packets, route->stale_packets);
	source->probed_packets = pim_route_packets(route);
	if (source->probed_packets > known_packets)
		return;
	pim_spt_set(route, false, "the source tree is dead, and Registers take over");
	pim_settle_now(route);
}

/* Ours. */
static bool crosses_boundary(const struct pim_unicast_arrival *arrival, const struct sg *sg)
{
	if (!iface_refuses(arrival->iface, POLICY_REGISTER, sg))
		return false;
	iface_count(arrival->iface, COUNTER_BOUNDARY_REGISTER);
	return true;
}

/* Ours. The native datagrams would be dropped on that very link, so Registers would never end. */
static bool is_denied(const struct pim_unicast_arrival *arrival, const struct pim_summary *summary)
{
	if (summary->path.ifindex != arrival->iface->link.ifindex ||
	    !iface_refuses(arrival->iface, POLICY_ACCEPT, &summary->route->sg))
		return false;
	iface_count(arrival->iface, COUNTER_REGISTER_SEND_DENIED);
	return true;
}

/*
 * packet_arrives_on_rp_tunnel. Returns whether a Register-Stop is due, as it also is for a source
 * that there is no room for. A Null-Register has no data.
 */
static bool take(struct registers *registers, const struct pim_unicast_arrival *arrival,
		 const struct sg *sg, const struct data_packet *data)
{
	/* IGMP from afar must not reach a link, where it would pass for local (RFC 9776 §9). */
	if (!addr_is_routable_source(&sg->source) || !addr_is_routable_group(&sg->group) ||
	    (data && data->igmp)) {
		iface_count(arrival->iface, COUNTER_REGISTER_IGNORED);
		return false;
	}
	if (!is_our_group(registers, arrival, sg) || crosses_boundary(arrival, sg))
		return true;

	struct registered_source *source = learn_source(registers, arrival->iface, sg);
	if (!source)
		return true;

	struct pim_route *route = pim_route_find(registers->pim, sg);
	leave_dead_source_tree(source, route);

	struct pim_summary summary = pim_summarize(route);
	if (summary.spt || !summary.join_desired || is_denied(arrival, &summary)) {
		source_learned(&registers->registered, &source->entry, arrival->iface,
			       registers_config(registers)->rp_keepalive_ms);
		return true;
	}
	if (data && summary.rpt_wanted &&
	    (pim_onset_switch_takes_registers(route) || !source->was_joined ||
	     pim_route_packets(route) <= source->earlier_packets))
		decapsulate(registers, &summary, arrival, *data);
	return route->upstream.spt;
}

bool register_rp_problem(const struct registers *registers, struct error *problem)
{
	if (registers->core->clock->now_ms >= registers->unreachable_until_ms)
		return false;
	error_set(problem,
		  "Register-Stops cannot be sent to %s, so its Registers go on; add a route to it, "
		  "or set register.source-address there",
		  ADDR_TEXT(&registers->unreachable));
	return true;
}

static void answer(struct registers *registers, const struct pim_unicast_arrival *arrival,
		   struct writer *message)
{
	const struct unicast_packet *packet = arrival->packet;
	const struct unicast_packet envelope = {
		.ifindex = addr_is_link_local(&packet->source) ? packet->ifindex : 0,
		.source = packet->destination,
		.destination = packet->source,
		.traffic_class = TRAFFIC_CLASS_CONTROL,
	};
	struct error problem;

	if (pim_unicast_send(registers->pim, &envelope, message, COUNTER_REGISTER_STOP_SENT)) {
		if (addr_equal(&packet->source, &registers->unreachable))
			registers->unreachable_until_ms = 0;
		return;
	}

	time_ms now_ms = registers->core->clock->now_ms;
	bool known = now_ms < registers->unreachable_until_ms;
	registers->unreachable = packet->source;
	registers->unreachable_until_ms = now_ms + UNREACHABLE_MS;
	if (!known && register_rp_problem(registers, &problem))
		log_warning("%s", problem.text);
}

static void send_stop(struct registers *registers, const struct pim_unicast_arrival *arrival,
		      const struct sg *sg)
{
	uint8_t bytes[64];
	struct writer message = writer_make(bytes, sizeof(bytes));

	pim_begin(&message, PIM_TYPE_REGISTER_STOP,
		  registers_config(registers)->packing ? PIM_REGISTER_STOP_PACKING : 0);
	pim_register_record_encode(&message, sg);
	answer(registers, arrival, &message);
}

/* §6.2. */
static bool accepts_sender(struct registers *registers, const struct pim_unicast_arrival *arrival)
{
	const struct addr *sender = &arrival->packet->source;

	if (prefix_list_accepts(&registers_config(registers)->accept_from, sender))
		return true;
	iface_count(arrival->iface, COUNTER_REGISTER_DENIED);
	log_warning("refused a Register from %s: register.accept-from does not list it",
		    ADDR_TEXT(sender));
	return false;
}

enum wire_error register_rp_receive(struct registers *registers,
				    const struct pim_unicast_arrival *arrival)
{
	struct pim_register message;
	enum wire_error error = pim_register_decode(arrival->message.body,
						    arrival->packet->source.family, &message);

	if (error || !accepts_sender(registers, arrival))
		return error;
	iface_count(arrival->iface,
		    message.null ? COUNTER_NULL_REGISTER_RECEIVED : COUNTER_REGISTER_RECEIVED);
	if (take(registers, arrival, &message.data.sg, message.null ? NULL : &message.data))
		send_stop(registers, arrival, &message.data.sg);
	return WIRE_OK;
}

/* The answer is no longer than the question, so it fits the path as well. */
enum wire_error register_rp_receive_packed(struct registers *registers,
					   const struct pim_unicast_arrival *arrival)
{
	enum family family = arrival->packet->source.family;
	struct reader body = arrival->message.body;
	struct writer stops = registers_writer(registers);
	struct pim_register_record record;
	enum wire_error error = pim_register_records_check(body);

	if (error || !accepts_sender(registers, arrival))
		return error;
	iface_count(arrival->iface, COUNTER_NULL_REGISTER_RECEIVED);
	pim_begin(&stops, PIM_TYPE_PACKED, PIM_PACKED_REGISTER_STOP);
	while (pim_register_record_decode(&body, &record) == WIRE_OK) {
		struct sg sg = {record.source, record.group.range.addr};

		if (!pim_group_is_routable(&record.group, family) || sg.source.family != family)
			iface_count(arrival->iface, COUNTER_REGISTER_IGNORED);
		else if (!take(registers, arrival, &sg, NULL))
			continue;
		else if (registers_config(registers)->packing)
			pim_register_record_encode(&stops, &sg);
		else
			send_stop(registers, arrival, &sg);
	}
	if (stops.size > PIM_HEADER_SIZE)
		answer(registers, arrival, &stops);
	return WIRE_OK;
}

void register_rp_free(struct registers *registers)
{
	while (!RB_EMPTY(&registers->registered.entries))
		remove_source(registers, source_of(RB_ROOT(&registers->registered.entries)));
	source_origin_remove(&registers->registered);
}
