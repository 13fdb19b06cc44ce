/* One router between a scripted peer and a host, for the tests of each side of Registers. */
#pragma once

#include "lib/wire/pim_register.h"
#include "sim/model/delivery.h"
#include "sim/sim.h"

#define FIRST_ROUTER_IS_RP "rp: [172.16.0.1, '2001:db8:ffff::1']\n"

struct scene {
	struct sim_router *router;
	struct sim_port *port; /* the router's, toward the peer */
	struct sim_port *peer;
	struct sim_port *host; /* a DR's source, or an RP's receiver */
	struct addr address;   /* that the peer sends to */
	struct sg sg;
};

static inline struct scene scene_of(const char *yaml)
{
	struct scene scene = {.router = sim_router(yaml)};

	scene.port = sim_attach(scene.router, sim_lan());
	scene.peer = sim_peer(scene.port->lan);
	scene.host = sim_host_at(scene.router);
	scene.address = sim_loopback(scene.router, sim.family);
	scene.sg = (struct sg){sim_address(scene.host), sim_asm_group(1)};
	sim_run(SECONDS(1));
	return scene;
}

static inline void peer_sends(const struct scene *scene, struct writer *message)
{
	struct ip_header header = {sim_address(scene->peer), scene->address,
				   .protocol = IP_PROTOCOL_PIM};

	pim_finish(message, &header);
	sim_deliver_unicast(scene->port,
			    &(struct unicast_packet){.source = header.source,
						     .destination = header.destination,
						     .message = writer_since(message, 0)});
	sim_run(5);
}

static inline void send_record(const struct scene *scene, enum pim_type type, uint8_t flags,
			       struct sg sg)
{
	uint8_t bytes[64];
	struct writer message = writer_make(bytes, sizeof(bytes));

	pim_begin(&message, type, flags);
	pim_register_record_encode(&message, &sg);
	peer_sends(scene, &message);
}

/* What the peers got since the last call: D for data, N, S and P for the plain, n, s for packed. */
static inline const char *heard(void)
{
	static char letters[64];
	const struct sim_unicast *each;
	size_t count = 0;

	sim_run(5);
	TAILQ_FOREACH(each, sim_unicasts_heard(), link) {
		const uint8_t *bytes = each->bytes;

		cr_assert_lt(count + 1, sizeof(letters));
		if (bytes[0] == 0x21)
			letters[count++] = bytes[4] == 0x40 ? 'N' : 'D';
		else if (bytes[0] == 0x22)
			letters[count++] = bytes[1] == 0x01 ? 'P' : 'S'; /* P: with the P bit */
		else
			letters[count++] = bytes[1] == 0x10 ? 's' : 'n';
	}
	letters[count] = '\0';
	sim_unicasts_forget_heard();
	return letters;
}

static inline void assert_heard(const char *expected)
{
	const char *letters = heard();

	cr_assert_str_eq(letters, expected);
}
