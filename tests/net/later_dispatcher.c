/*
 * Preloaded into xpimd, this has libxdp make dispatchers that state a version of the future. No
 * libxdp will change those, as happens between 1.6 and its predecessors.
 */
#include <bpf/libbpf.h>
#include <dlfcn.h>
#include <string.h>
#include <xdp/prog_dispatcher.h>

#define LATER_VERSION 99

int bpf_map__set_initial_value(struct bpf_map *map, const void *data, size_t size)
{
	typeof(bpf_map__set_initial_value) *next = dlsym(RTLD_NEXT, "bpf_map__set_initial_value");
	struct xdp_dispatcher_config config;

	if (size != sizeof(config) || *(const __u8 *)data != XDP_DISPATCHER_MAGIC)
		return next(map, data, size);
	memcpy(&config, data, size);
	config.dispatcher_version = LATER_VERSION;
	return next(map, &config, size);
}
