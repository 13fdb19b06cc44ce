/* The default Router-ID. */
#include "sim/sim.h"

struct described {
	uint32_t ifindex;
	const char *first, *second;
	uint32_t parent;
};

static void report(struct sim_router *router, const struct described *described)
{
	const struct prefix addresses[] = {{addr_of(described->first), 32},
					   {addr_of(described->second), 32}};
	const struct link link = {.ifindex = described->ifindex,
				  .name = "other",
				  .up = true,
				  .loopback = described->ifindex == 1,
				  .parent = described->parent,
				  .addresses = addresses,
				  .address_count = ARRAY_SIZE(addresses)};

	router_link_update(router->router, &link);
}

static void assert_id(struct sim_router *router, const char *expected)
{
	cr_assert_str_eq(ADDR_TEXT(&router_core(router->router)->router_id), expected);
}

SimTest(router_id, does_not_depend_on_the_order_of_links)
{
	static const struct described links[] = {
		{50, "10.0.7.1", "10.0.0.1", 0},
		{51, "10.0.3.1", "10.0.9.1", 0},
		{52, "10.0.5.1", "10.0.0.2", 0},
		{53, "10.0.1.1", "10.0.0.3", 50},
	};
	struct sim_router *router = sim_router("");

	for (size_t first = 0; first < ARRAY_SIZE(links); first++) {
		router_free(router->router);
		router->router = router_new(&router->platform, &sim.clock, router->config, 1);
		for (size_t i = 0; i < ARRAY_SIZE(links); i++)
			report(router, &links[(first + i) % ARRAY_SIZE(links)]);
		sim_run(0);
		assert_id(router, "10.0.3.1");
	}

	/* Once in use it stays, unless lo gets an address. */
	report(router, &(struct described){54, "10.0.2.1", "10.0.2.2", 0});
	assert_id(router, "10.0.3.1");
	report(router, &(struct described){1, "192.0.2.9", "192.0.2.1", 0});
	assert_id(router, "192.0.2.9");
}
