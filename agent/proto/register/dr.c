#include "proto/register/dr.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/pim/flow.h"
#include "proto/pim/masquerade.h"
#include "proto/pim/onset_source.h"
#include "proto/pim/settle.h"
#include "proto/register/oversize.h"

/* It fits the least MTU of IPv6 (RFC 9465 §7). */
#define PACKED_MESSAGE_MAX 1240
/* With embedded RPs each source may have an RP of its own, and cost a look-up. */
#define REVIEWS_PER_SLICE 256

/* An RP that some source is registered with. */
struct register_peer {
	RB_ENTRY(register_peer) node;
	struct addr address;
	struct register_exits exits;
	LIST_HEAD(, register_source) sources;
	TAILQ_HEAD(, register_source) pruned; /* in the order of their Register-Stops */
	bool packs;
	struct timer packed_probe_timer;
};

/*
 * The machine, for a source that CouldRegister. Its route exists, since the Keepalive Timer runs.
 * It is in NoInfo only while a boundary lies, or may lie, on the way to the RP.
 */
struct register_source {
	RB_ENTRY(register_source) node;
	LIST_ENTRY(register_source) peer_link;
	TAILQ_ENTRY(register_source) pruned_link;
	struct registers *registers;
	struct register_peer *peer;
	struct sg sg;
	uint32_t ifindex;
	uint32_t bounded_on; /* the link with that boundary, or 0 */
	enum register_state state;
	struct timer stop_timer; /* in Join it may run too, for a Null-Register beside the data */
	time_ms stopped_ms;
	struct register_oversize oversize;
};

static int compare_peers(const struct register_peer *a, const struct register_peer *b)
{
	return addr_compare(&a->address, &b->address);
}

static int compare_sources(const struct register_source *a, const struct register_source *b)
{
	return sg_compare(&a->sg, &b->sg);
}

RB_GENERATE_LOCAL(register_peer_tree, register_peer, node, compare_peers)
RB_GENERATE_LOCAL(register_source_tree, register_source, node, compare_sources)

const char *register_state_name(enum register_state state)
{
	static const char *const names[] = {"none", "join", "join-pending", "prune"};

	return names[state];
}

static struct register_source *find_source(struct registers *registers, const struct sg *sg)
{
	return RB_FIND(register_source_tree, &registers->sources,
		       &(struct register_source){.sg = *sg});
}

static struct register_peer *find_peer(struct registers *registers, const struct addr *address)
{
	return RB_FIND(register_peer_tree, &registers->peers,
		       &(struct register_peer){.address = *address});
}

enum register_state register_dr_state(struct registers *registers, const struct sg *sg)
{
	const struct register_source *source = find_source(registers, sg);

	return source ? source->state : REGISTER_NO_INFO;
}

uint32_t register_dr_bounded_on(struct registers *registers, const struct sg *sg)
{
	const struct register_source *source = find_source(registers, sg);

	return source ? source->bounded_on : 0;
}

/* The Register-Stop Timer runs for timer_ms in the two states that have one. */
static void set_state(struct register_source *source, enum register_state state, time_ms timer_ms,
		      const char *reason)
{
	struct clock *clock = source->registers->core->clock;

	log_debug("%s: Register state %s, as %s", SG_TEXT(&source->sg), register_state_name(state),
		  reason);
	if (source->state == REGISTER_PRUNE)
		TAILQ_REMOVE(&source->peer->pruned, source, pruned_link);
	source->state = state;
	register_oversize_forget(&source->oversize);
	if (state == REGISTER_PRUNE) {
		source->stopped_ms = clock->now_ms;
		TAILQ_INSERT_TAIL(&source->peer->pruned, source, pruned_link);
	}
	if (state == REGISTER_PRUNE || state == REGISTER_JOIN_PENDING)
		timer_start(clock, &source->stop_timer, timer_ms);
	else
		timer_stop(&source->stop_timer);
}

/* Has the route's entry follow the state. */
static void update_tunnel(const struct register_source *source)
{
	struct pim_route *route = pim_route_find(source->registers->pim, &source->sg);

	if (route)
		pim_settle_later(route);
}

static time_ms least_suppression_ms(const struct registers *registers)
{
	const struct register_config *config = registers_config(registers);

	return config->suppression_ms / 2 - config->probe_ms;
}

static time_ms draw_suppression_ms(struct registers *registers)
{
	return least_suppression_ms(registers) +
	       random_between_ms(&registers->core->random, 0,
				 registers_config(registers)->suppression_ms);
}

static struct addr sending_address(const struct register_source *source)
{
	struct registers *registers = source->registers;
	const struct address_list *chosen = &registers_config(registers)->source_addresses;
	enum family family = source->sg.group.family;

	for (size_t i = 0; i < chosen->count; i++) {
		if (chosen->items[i].family != family)
			continue;
		if (core_has_address(registers->core, &chosen->items[i]))
			return chosen->items[i];
		log_warning(
			"register.source-address %s is not an address of this host, so Registers "
			"come from the source's link; add it to lo",
			ADDR_TEXT(&chosen->items[i]));
	}
	return pim_unicast_source(registers->pim, source->ifindex, family);
}

static struct unicast_packet envelope_to_rp(const struct register_source *source,
					    uint8_t traffic_class)
{
	return (struct unicast_packet){.source = sending_address(source),
				       .destination = source->peer->address,
				       .traffic_class = traffic_class};
}

static void send_probe(const struct register_source *source, struct writer *message)
{
	const struct unicast_packet envelope = envelope_to_rp(source, TRAFFIC_CLASS_CONTROL);

	pim_unicast_send(source->registers->pim, &envelope, message, COUNTER_NULL_REGISTER_SENT);
}

static void await_stop(struct register_source *source)
{
	set_state(source, REGISTER_JOIN_PENDING, registers_config(source->registers)->probe_ms,
		  "the RP is probed");
}

static void send_null_register(const struct register_source *source)
{
	struct writer message = registers_writer(source->registers);

	pim_null_register_encode(&message, &source->sg);
	send_probe(source, &message);
}

static void probe(struct register_source *source)
{
	await_stop(source);
	send_null_register(source);
}

/* The longest stopped, if the least value that its timer could have drawn has run out. */
static struct register_source *next_to_probe(const struct register_source *due)
{
	struct register_source *oldest = TAILQ_FIRST(&due->peer->pruned);
	time_ms now_ms = due->registers->core->clock->now_ms;
	bool ripe = oldest && now_ms - oldest->stopped_ms >= least_suppression_ms(due->registers);

	return ripe || due->state == REGISTER_PRUNE ? oldest : NULL;
}

/* Random timers would leave nothing to pack, so the first to expire takes the others along. */
static void probe_packed(const struct register_source *due)
{
	size_t record_size = pim_register_record_size(due->sg.group.family);
	struct register_source *source = next_to_probe(due);

	while (source) {
		struct writer message = writer_make(due->registers->buffer, PACKED_MESSAGE_MAX);

		pim_begin(&message, PIM_TYPE_PACKED, PIM_PACKED_NULL_REGISTER);
		for (; source && writer_room(&message) >= record_size;
		     source = next_to_probe(due)) {
			await_stop(source);
			pim_register_record_encode(&message, &source->sg);
		}
		send_probe(due, &message);
	}
}

/* An RP has no use for its own Registers. It waits in Prune, in case the address moves away. */
static bool prunes_itself(struct register_source *source)
{
	if (!core_has_address(source->registers->core, &source->peer->address))
		return false;
	set_state(source, REGISTER_PRUNE, draw_suppression_ms(source->registers), "we are the RP");
	return true;
}

/* Ours. No datagram of such a source passes our input, so only Null-Registers can tell of it. */
static bool is_masquerade(const struct register_source *source)
{
	const struct iface *iface = core_iface(source->registers->core, source->ifindex);

	return iface && pim_masquerades_as(iface, &source->sg.source);
}

static void resume(struct register_source *source)
{
	struct registers *registers = source->registers;
	struct register_peer *peer = source->peer;

	if (is_masquerade(source)) {
		set_state(source, REGISTER_PRUNE, draw_suppression_ms(registers),
			  "it has no datagrams to register");
		return;
	}
	set_state(source, REGISTER_JOIN, 0, "no Register-Stop came");
	update_tunnel(source);
	if (peer->packs) /* RFC 9465 §6.3 */
		timer_lower(registers->core->clock, &peer->packed_probe_timer,
			    registers_config(registers)->packed_probe_ms);
}

/*
 * Ours: a Join shows that the fragments arrive, and will soon end. A Packet Too Big would then only
 * have the source fragment all that it sends, for ten minutes.
 */
static void follow_oversize(struct register_source *source)
{
	struct pim_route *route = pim_route_find(source->registers->pim, &source->sg);
	struct iface *in = core_iface(source->registers->core, source->ifindex);
	const struct unicast_packet envelope = envelope_to_rp(source, 0);

	if (in && route && RB_EMPTY(&route->branches))
		register_oversize_report(&source->oversize, in, &source->sg.source, &envelope);
	register_oversize_forget(&source->oversize);
	send_null_register(source);
}

static void stop_timer_expired(struct timer *timer)
{
	struct register_source *source = CONTAINER_OF(timer, struct register_source, stop_timer);

	if (prunes_itself(source))
		return;
	if (source->state == REGISTER_JOIN)
		follow_oversize(source);
	else if (source->state == REGISTER_JOIN_PENDING)
		resume(source);
	else if (source->peer->packs && registers_config(source->registers)->packing)
		probe_packed(source);
	else
		probe(source);
}

static void packed_probe_timer_expired(struct timer *timer)
{
	CONTAINER_OF(timer, struct register_peer, packed_probe_timer)->packs = false;
}

static struct register_passage passage_of(const struct register_source *source)
{
	return register_exits_check(&source->peer->exits, &source->registers->exit_watch,
				    &source->peer->address, &source->sg);
}

static uint32_t boundary_ifindex(struct register_passage passage)
{
	return passage.boundary ? passage.boundary->link.ifindex : 0;
}

static void review_slice(struct timer *timer)
{
	struct registers *registers = CONTAINER_OF(timer, struct registers, review.timer);

	if (!registers->review.under_way) {
		registers->review.next = (struct sg){0};
		registers->review.wanted = false;
	}

	struct register_source *source =
		RB_NFIND(register_source_tree, &registers->sources,
			 &(struct register_source){.sg = registers->review.next});
	for (int i = 0; source && i < REVIEWS_PER_SLICE; i++) {
		struct register_passage passage = passage_of(source);

		if (passage.open != (source->state != REGISTER_NO_INFO) ||
		    boundary_ifindex(passage) != source->bounded_on)
			update_tunnel(source);
		source = RB_NEXT(register_source_tree, &registers->sources, source);
	}
	registers->review.under_way = source;
	if (source)
		registers->review.next = source->sg;
	if (source || registers->review.wanted)
		timer_start(registers->core->clock, timer, CORE_SLICE_PAUSE_MS);
}

/* A pass that is under way ends first, so that a storm of changes starves no source. */
static void want_review(struct register_exit_watch *watch)
{
	struct registers *registers = CONTAINER_OF(watch, struct registers, exit_watch);

	registers->review.wanted = true;
	if (!registers->review.under_way)
		timer_lower(registers->core->clock, &registers->review.timer, 0);
}

void register_dr_unicast_changed(struct registers *registers, const struct prefix *prefix)
{
	struct register_exit_watch *watch = &registers->exit_watch;

	if (!prefix || !prefix->length) {
		register_exit_watch_routes_changed(watch);
		return;
	}
	if (!register_exit_watch_is_needed(watch))
		return;

	struct register_peer key = {.address = prefix->addr};
	for (struct register_peer *peer = RB_NFIND(register_peer_tree, &registers->peers, &key);
	     peer && prefix_contains(prefix, &peer->address);
	     peer = RB_NEXT(register_peer_tree, &registers->peers, peer)) {
		register_exits_forget(&peer->exits);
		want_review(watch);
	}
}

static struct register_peer *get_peer(struct registers *registers, const struct addr *address)
{
	struct register_peer *peer = find_peer(registers, address);

	if (peer)
		return peer;
	peer = core_alloc(registers->core, sizeof(*peer));
	if (!peer)
		return NULL;
	peer->address = *address;
	TAILQ_INIT(&peer->pruned);
	timer_init(&peer->packed_probe_timer, packed_probe_timer_expired);
	RB_INSERT(register_peer_tree, &registers->peers, peer);
	return peer;
}

static struct register_source *add_source(struct registers *registers,
					  const struct pim_route *route)
{
	struct register_source *source = core_alloc(registers->core, sizeof(*source));
	struct register_peer *peer = source ? get_peer(registers, &route->rp) : NULL;

	if (!peer) {
		memory_free(source);
		pim_settle_retry(registers->pim);
		return NULL;
	}
	*source = (struct register_source){.registers = registers, .peer = peer, .sg = route->sg};
	LIST_INSERT_HEAD(&peer->sources, source, peer_link);
	timer_init(&source->stop_timer, stop_timer_expired);
	RB_INSERT(register_source_tree, &registers->sources, source);
	return source;
}

static void remove_source(struct register_source *source, const char *reason)
{
	struct registers *registers = source->registers;
	struct register_peer *peer = source->peer;

	set_state(source, REGISTER_NO_INFO, 0, reason);
	LIST_REMOVE(source, peer_link);
	memory_free(RB_REMOVE(register_source_tree, &registers->sources, source));
	if (!LIST_EMPTY(&peer->sources))
		return;
	timer_stop(&peer->packed_probe_timer);
	memory_free(RB_REMOVE(register_peer_tree, &registers->peers, peer));
}

/* CouldRegister, but for the Keepalive Timer. */
static bool is_ours_to_register(const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;

	if (!summary->path.connected || sg_is_wildcard(&route->sg) ||
	    addr_is_unspecified(&route->rp))
		return false;

	const struct iface *iface = core_iface(route->pim->core, summary->path.ifindex);
	return iface && pim_speaks_for_source(iface, &route->sg.source);
}

/* Ours: the first datagrams of a source that is announced reach the RP as they do all who join. */
static void begin(struct register_source *source, const struct pim_route *route)
{
	if (is_masquerade(source)) {
		probe(source);
		return;
	}
	if (!pim_onset_source_awaits_joins(route)) {
		set_state(source, REGISTER_JOIN, 0, "it is new to its RP");
		return;
	}
	set_state(source, REGISTER_JOIN_PENDING, PIM_ONSET_SOURCE_LIFE_MS,
		  "its first datagrams wait for the RP's Join");
	send_null_register(source);
}

/* Ours: a Register would carry the datagram across the boundary. */
static void follow_boundary(struct register_source *source, const struct pim_route *route)
{
	struct register_passage passage = passage_of(source);

	if (passage.boundary && source->bounded_on != boundary_ifindex(passage))
		iface_count(passage.boundary, COUNTER_BOUNDARY_REGISTER);
	source->bounded_on = boundary_ifindex(passage);
	if (!passage.open && source->state != REGISTER_NO_INFO)
		set_state(source, REGISTER_NO_INFO, 0, "a boundary may lie on the way to its RP");
	else if (passage.open && source->state == REGISTER_NO_INFO && !prunes_itself(source))
		begin(source, route);
}

void register_dr_follow(struct registers *registers, const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;
	struct register_source *source = find_source(registers, &route->sg);
	bool could_register = route->flow.accepted && is_ours_to_register(summary);

	if (source && (!could_register || !addr_equal(&source->peer->address, &route->rp))) {
		remove_source(source, could_register ? "the RP changed" : "we cannot register it");
		source = NULL;
	}
	if (could_register && !source)
		source = add_source(registers, route);
	if (!source)
		return;
	source->ifindex = summary->path.ifindex;
	follow_boundary(source, route);
}

/* An entry may be there before its source sends, and the first datagram is registered too. */
bool register_dr_encapsulates(struct registers *registers, const struct pim_summary *summary)
{
	if (summary->route->flow.accepted)
		return register_dr_state(registers, &summary->route->sg) == REGISTER_JOIN;
	return is_ours_to_register(summary) &&
	       !core_has_address(registers->core, &summary->route->rp);
}

/* A first datagram starts the Keepalive Timer, and cannot wait for its route's turn to settle. */
static struct register_source *source_of_datagram(struct registers *registers, struct iface *iface,
						  const struct sg *sg)
{
	if (!find_source(registers, sg))
		pim_flow_data_arrived(registers->pim, iface, sg);

	struct pim_route *route = pim_route_find(registers->pim, sg);
	if (route && route->dirty)
		pim_settle_now(route);
	return find_source(registers, sg);
}

/* The message has the datagram behind its header. */
static void send_register(struct register_source *source, struct iface *in, struct writer *message,
			  uint8_t traffic_class)
{
	const struct unicast_packet envelope = envelope_to_rp(source, traffic_class);

	pim_unicast_send(source->registers->pim, &envelope, message, COUNTER_REGISTER_SENT);

	time_ms probe_ms = register_oversize_note(&source->oversize, in, source->sg.group.family,
						  writer_since(message, PIM_REGISTER_HEADER_SIZE));
	if (probe_ms != TIME_NEVER)
		timer_lower(in->core->clock, &source->stop_timer, probe_ms);
}

void register_dr_encapsulate(struct registers *registers, struct iface *iface, struct reader bytes,
			     size_t segment_size)
{
	struct data_packet data;

	if (data_decode(bytes, &data) || data.ttl <= 1 ||
	    !addr_is_routable_source(&data.sg.source) || !addr_is_routable_group(&data.sg.group))
		return; /* the data plane copies none of these */

	struct register_source *source = source_of_datagram(registers, iface, &data.sg);
	if (!source || source->state != REGISTER_JOIN || source->ifindex != iface->link.ifindex)
		return;

	size_t count = data_count(&data, segment_size);
	size_t room = UINT16_MAX - ip_header_size(data.sg.group.family, false);
	if (!count)
		iface_count(iface, COUNTER_REGISTER_TOO_BIG);
	for (size_t i = 0; i < count; i++) {
		struct writer message = writer_make(registers->buffer, room);

		pim_register_begin(&message);
		data_forward(&message, &data, segment_size, i);
		if (message.failed)
			iface_count(iface, COUNTER_REGISTER_TOO_BIG);
		else
			send_register(source, iface, &message, data.traffic_class);
	}
}

static void stop_source(struct register_source *source, const struct pim_unicast_arrival *arrival,
			time_ms suppression_ms)
{
	if (!addr_equal(&source->peer->address, &arrival->packet->source)) {
		iface_count(arrival->iface, COUNTER_REGISTER_STOP_WRONG_RP);
		return;
	}
	if (source->state == REGISTER_JOIN)
		update_tunnel(source);
	if (source->state == REGISTER_JOIN || source->state == REGISTER_JOIN_PENDING)
		set_state(source, REGISTER_PRUNE, suppression_ms, "a Register-Stop came");
}

static void stop_record(struct registers *registers, const struct pim_unicast_arrival *arrival,
			const struct pim_register_record *record, time_ms suppression_ms)
{
	enum family family = arrival->packet->source.family;
	struct register_source key = {.sg = {record->source, record->group.range.addr}};
	bool any_source = sg_is_wildcard(&key.sg);

	if (!pim_group_is_routable(&record->group, family) || record->source.family != family) {
		iface_count(arrival->iface, COUNTER_REGISTER_IGNORED);
		return;
	}

	struct register_source *source =
		any_source ? RB_NFIND(register_source_tree, &registers->sources, &key)
			   : find_source(registers, &key.sg);
	while (source && addr_equal(&source->sg.group, &key.sg.group)) {
		stop_source(source, arrival, suppression_ms);
		source = any_source ? RB_NEXT(register_source_tree, &registers->sources, source)
				    : NULL;
	}
}

enum wire_error register_dr_receive_stop(struct registers *registers,
					 const struct pim_unicast_arrival *arrival)
{
	bool packed = arrival->message.type == PIM_TYPE_PACKED;
	struct reader body = arrival->message.body;
	struct pim_register_record record;
	enum wire_error error = packed ? pim_register_records_check(body) : WIRE_OK;

	if (!error)
		error = pim_register_record_decode(&body, &record);
	if (error)
		return error;
	iface_count(arrival->iface, COUNTER_REGISTER_STOP_RECEIVED);

	struct register_peer *peer = find_peer(registers, &arrival->packet->source);
	if (peer) {
		peer->packs = packed || arrival->message.flags & PIM_REGISTER_STOP_PACKING;
		timer_stop(&peer->packed_probe_timer);
	}

	time_ms suppression_ms = draw_suppression_ms(registers);
	do
		stop_record(registers, arrival, &record, suppression_ms);
	while (packed && pim_register_record_decode(&body, &record) == WIRE_OK);
	return WIRE_OK;
}

void register_dr_init(struct registers *registers)
{
	register_exit_watch_start(&registers->exit_watch, registers->core, want_review);
	timer_init(&registers->review.timer, review_slice);
}

void register_dr_free(struct registers *registers)
{
	register_exit_watch_stop(&registers->exit_watch);
	timer_stop(&registers->review.timer);
	while (!RB_EMPTY(&registers->sources))
		remove_source(RB_ROOT(&registers->sources), "we are stopping");
}
