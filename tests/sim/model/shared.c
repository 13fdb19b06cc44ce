#include "sim/model/shared.h"

#include <stdio.h>
#include <string.h>

#include "proto/pim/extension.h"
#include "sim/sim.h"

#define TEXT_SIZE sizeof(((struct sim_reliable_peer *)NULL)->said)

struct learned_rp {
	struct pim_extension extension;
	struct addr rp;
};

struct addr sim_rp(unsigned n)
{
	struct addr rp = addr_of(sim.family == FAMILY_IPV4 ? "192.0.2.9" : "3fff::9");

	rp.bytes[family_size(sim.family) - 1] += n;
	return rp;
}

static void offer_rps(struct pim_extension *self, struct pim_rp_choice *choice)
{
	const struct learned_rp *learned = CONTAINER_OF(self, struct learned_rp, extension);

	if (!addr_is_unspecified(&learned->rp) && choice->group.family == learned->rp.family)
		pim_rp_consider(choice,
				&(struct pim_rp_mapping){.origin = PIM_RP_BSR,
							 .range = prefix_make(&choice->group, 32),
							 .rp = learned->rp});
}

void sim_learn_rp(struct sim_router *router, struct addr rp)
{
	static struct learned_rp all[ARRAY_SIZE(sim.routers)];
	struct learned_rp *learned = &all[router->number];
	struct pim *pim = pim_instance(router_core(router->router));

	if (!learned->extension.offer_rps) {
		learned->extension.offer_rps = offer_rps;
		pim_extend(pim, &learned->extension);
	}
	learned->rp = rp;
	pim_rps_changed(pim);
	sim_run(1);
}

struct rig sim_shared_rig(const char *yaml)
{
	struct rig rig = sim_rig(yaml);

	rig.sg.group = sim_asm_group(1);
	sim_route_via(rig.router, sim_rp(0), rig.upstream, 20);
	sim_run(SECONDS(8)); /* a Light interface repeats its first Joins */
	sim_trace_clear();
	return rig;
}

struct rig sim_joined_shared_rig(const char *yaml)
{
	struct rig rig = sim_shared_rig(yaml);

	sim_say(rig.downstream, rig.out, rig.sg, "+*", PIM_HOLDTIME_FOREVER);
	cr_assert_str_eq(sim_said(rig.in, rig.upstream), "+*");
	return rig;
}

struct sg sim_any_source(const struct rig *rig)
{
	return sg_wildcard(&rig->sg.group);
}

bool sim_passes(const struct rig *rig, struct sim_port *from)
{
	unsigned copies = sim_copies(from, rig->sg, rig->downstream);

	sim_run(1);
	return copies == 1;
}

static void write_entries(struct pim_join_prune_builder *builder, struct sg sg, const char *entries)
{
	for (const char *at = entries; (at = strpbrk(at, "+-")); at++) {
		bool wildcard = at[1] == '*' || at[1] == '?';
		struct pim_source source = {.address = wildcard ? sim_rp(at[1] == '?') : sg.source,
					    .wildcard = wildcard,
					    .rpt = at[1] != 's'};

		cr_assert(pim_join_prune_add(builder, &sg.group, &source, at[0] == '+'));
	}
}

void sim_say(struct sim_port *peer, const struct sim_port *upstream, struct sg sg,
	     const char *entries, uint16_t holdtime_s)
{
	struct addr address = sim_control_address(upstream);
	struct pim_join_prune_builder builder;
	uint8_t bytes[256];

	pim_join_prune_begin(&builder, writer_make(bytes, sizeof(bytes)), &address, holdtime_s);
	write_entries(&builder, sg, entries);
	sim_peer_send(peer, &builder.writer);
}

static char letter_of(const struct pim_source *source)
{
	struct addr rp = sim_rp(0);

	if (source->wildcard)
		return addr_equal(&source->address, &rp) ? '*' : '?';
	return source->rpt ? 'r' : 's';
}

static void describe(char *text, struct reader body, const struct addr *upstream)
{
	const char *gap = *text ? " | " : "";
	struct pim_join_prune message;
	struct pim_entry entry;

	cr_assert_eq(pim_join_prune_decode(body, &message), WIRE_OK);
	while (addr_equal(&message.upstream, upstream) && pim_join_prune_next(&message, &entry)) {
		size_t used = strlen(text);

		snprintf(text + used, TEXT_SIZE - used, "%s%c%c", gap, entry.join ? '+' : '-',
			 letter_of(&entry.source));
		gap = " ";
	}
}

const char *sim_said(const struct sim_port *from, const struct sim_port *upstream)
{
	static char text[TEXT_SIZE];
	struct addr address = sim_control_address(upstream);

	text[0] = '\0';
	FOREACH_SENT(message, from, PIM_TYPE_JOIN_PRUNE)
		describe(text, message->pim.body, &address);
	sim_trace_clear();
	return text;
}

static bool reliable_send(struct pim_reliable_peer *self, struct reader message)
{
	struct sim_reliable_peer *reliable_peer =
		CONTAINER_OF(self, struct sim_reliable_peer, reliable_peer);

	reader_skip(&message, 4);
	if (!reliable_peer->stalled)
		describe(reliable_peer->said, message, &self->address);
	return !reliable_peer->stalled;
}

static void reliable_ignore(struct pim_reliable_peer *self)
{
	(void)self;
}

void sim_reliable_open(struct sim_reliable_peer *reliable_peer, const struct sim_port *port,
		       const struct sim_port *peer)
{
	static const struct pim_reliable_ops ops = {
		.send = reliable_send, .wanted = reliable_ignore, .reset = reliable_ignore};
	struct addr address = sim_control_address(peer);

	*reliable_peer = (struct sim_reliable_peer){0};
	pim_reliable_open(&reliable_peer->reliable_peer, &ops, sim_pim_iface(port), &address);
	pim_reliable_set_up(&reliable_peer->reliable_peer, true);
	sim_run(1);
}

void sim_reliable_say(struct sim_reliable_peer *reliable_peer, struct sg sg, const char *entries)
{
	struct addr none = addr_unspecified(sim.family);
	struct ip_header header = {
		.source = none, .destination = none, .protocol = IP_PROTOCOL_PIM};
	struct pim_join_prune_builder builder;
	uint8_t bytes[256];

	pim_join_prune_begin(&builder, writer_make(bytes, sizeof(bytes)),
			     &reliable_peer->reliable_peer.pim_iface->address, 210);
	write_entries(&builder, sg, entries);
	pim_finish(&builder.writer, &header);
	cr_assert_eq(pim_reliable_receive(&reliable_peer->reliable_peer,
					  writer_since(&builder.writer, 0)),
		     WIRE_OK);
	sim_run(1);
}

const char *sim_reliable_said(struct sim_reliable_peer *reliable_peer)
{
	static char text[TEXT_SIZE];

	memcpy(text, reliable_peer->said, sizeof(text));
	reliable_peer->said[0] = '\0';
	return text;
}
