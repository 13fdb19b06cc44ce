/*
 * floor xdp|tc ROUTES INPUT OUTPUT...
 *
 * Runs floor.bpf.c on INPUT. Reads ROUTES lines of "SOURCE GROUP", prints a line once it forwards,
 * and ends when its input does.
 */
#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <stdio.h>
#include <string.h>

#include "floor.skel.h"
#include "lib/base/util.h"
#include "tool.h"

#define FIXED_ARGUMENTS 4

static const uint32_t only_set;

static void add_route(const struct floor_bpf *floor)
{
	char source[64], group[64];
	uint8_t key[32];

	if (scanf("%63s %63s", source, group) != 2)
		errx(EXIT_FAILURE, "expected a route");

	bool ipv6 = strchr(source, ':');
	int family = ipv6 ? AF_INET6 : AF_INET;
	if (inet_pton(family, source, key) != 1 ||
	    inet_pton(family, group, key + (ipv6 ? 16 : 4)) != 1 ||
	    bpf_map_update_elem(bpf_map__fd(ipv6 ? floor->maps.routes6 : floor->maps.routes4), key,
				&only_set, BPF_ANY))
		errx(EXIT_FAILURE, "cannot add (%s,%s)", source, group);
}

static void add_outputs(const struct floor_bpf *floor, char *const *names, uint32_t count)
{
	int devmap = bpf_map_create(BPF_MAP_TYPE_DEVMAP, NULL, sizeof(uint32_t),
				    sizeof(struct bpf_devmap_val), count, NULL);

	for (uint32_t i = 0; i < count; i++) {
		struct bpf_devmap_val output = {find_interface(names[i]),
						{.fd = bpf_program__fd(floor->progs.floor_copy)}};

		floor->bss->outputs[i] = output.ifindex;
		if (bpf_map_update_elem(devmap, &i, &output, BPF_ANY))
			err(EXIT_FAILURE, "cannot add %s to the devmap", names[i]);
	}
	floor->bss->output_count = count;
	if (bpf_map_update_elem(bpf_map__fd(floor->maps.devmaps), &only_set, &devmap, BPF_ANY))
		err(EXIT_FAILURE, "cannot install the devmap");
}

int main(int argc, char **argv)
{
	struct floor_bpf *floor = floor_bpf__open();

	if (!floor)
		err(EXIT_FAILURE, "cannot open the BPF object");
	if (argc <= FIXED_ARGUMENTS ||
	    argc > FIXED_ARGUMENTS + (int)ARRAY_SIZE(floor->bss->outputs))
		errx(EXIT_FAILURE, "usage: floor xdp|tc ROUTES INPUT OUTPUT...");

	uint32_t routes = strtoul(argv[2], NULL, 10);
	bpf_map__set_max_entries(floor->maps.routes4, routes);
	bpf_map__set_max_entries(floor->maps.routes6, routes);
	if (floor_bpf__load(floor))
		err(EXIT_FAILURE, "cannot load the BPF object");
	for (uint32_t i = 0; i < routes; i++)
		add_route(floor);
	add_outputs(floor, argv + FIXED_ARGUMENTS, argc - FIXED_ARGUMENTS);
	if (strcmp(argv[1], "xdp") == 0)
		attach_xdp(floor->progs.floor_xdp, find_interface(argv[3]));
	else
		attach_tc(floor->progs.floor_tc, find_interface(argv[3]));
	puts("{}");
	fflush(stdout);
	while (getchar() != EOF)
		continue;
	return EXIT_SUCCESS;
}
