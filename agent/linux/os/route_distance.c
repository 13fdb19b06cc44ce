#include "linux/os/route_distance.h"

#include <linux/rtnetlink.h>

/* FRR's own numbers, which the kernel's headers lack. */
#define FRR_RIPNG 190
#define FRR_NHRP 191
#define FRR_STATIC 196
#define FRR_OPENFABRIC 197

/* BIRD and older Zebras mark all their routes alike, so they are not listed. */
static const uint8_t distances[UINT8_MAX + 1] = {
	[RTPROT_KERNEL] = 1,
	[RTPROT_BOOT] = 1, /* what `ip route add` gives */
	[RTPROT_STATIC] = 1,
	[RTPROT_KEEPALIVED] = 1,
	[FRR_STATIC] = 1,
	[FRR_NHRP] = 10,
	[RTPROT_BGP] = 20,
	[RTPROT_EIGRP] = 90,
	[RTPROT_BABEL] = 100,
	[RTPROT_OSPF] = 110,
	[RTPROT_ISIS] = 115,
	[FRR_OPENFABRIC] = 115,
	[RTPROT_RIP] = 120,
	[FRR_RIPNG] = 120,
	/* A host's default route says least about the way to a source. */
	[RTPROT_DHCP] = 254,
	[RTPROT_RA] = 254,
};

uint8_t route_distance(uint8_t protocol)
{
	return distances[protocol];
}
