#include "linux/dataplane/xdp_link.h"

#include <bpf/libbpf.h>
#include <dlfcn.h>
#include <errno.h>
#include <linux/if_link.h>
#include <xdp/libxdp.h>

#include "linux/os/device.h"

/* Set while xdp_link_attach_over runs. */
static struct {
	int ifindex;
	int old_fd;
} succession;

static int ask(uint32_t ifindex, struct bpf_xdp_query_opts *programs)
{
	struct netlink netlink; /* not zeroed, which would touch all of its buffer */
	union netlink_request request;
	struct error ignored;
	const struct nlattr *link[IFLA_XDP + 1];
	const struct nlattr *xdp[IFLA_XDP_HW_PROG_ID + 1];

	device_request(&request, RTM_GETLINK, 0, ifindex);
	if (!netlink_open(&netlink, &ignored))
		return errno ? -errno : -EIO;

	const struct nlmsghdr *answer = netlink_ask(&netlink, &request);
	int number = answer ? EPROTO : errno;
	netlink_close(&netlink);
	if (!answer || !netlink_parse(answer, sizeof(struct ifinfomsg), link, IFLA_XDP) ||
	    !link[IFLA_XDP])
		return -number;
	netlink_index(mnl_attr_get_payload(link[IFLA_XDP]),
		      mnl_attr_get_payload_len(link[IFLA_XDP]), xdp, IFLA_XDP_HW_PROG_ID);
	programs->prog_id = netlink_u32(xdp[IFLA_XDP_PROG_ID]);
	programs->drv_prog_id = netlink_u32(xdp[IFLA_XDP_DRV_PROG_ID]);
	programs->hw_prog_id = netlink_u32(xdp[IFLA_XDP_HW_PROG_ID]);
	programs->skb_prog_id = netlink_u32(xdp[IFLA_XDP_SKB_PROG_ID]);
	programs->attach_mode = xdp[IFLA_XDP_ATTACHED] ? mnl_attr_get_u8(xdp[IFLA_XDP_ATTACHED])
						       : XDP_ATTACHED_NONE;
	return 0;
}

/* Callers zero the options, which then say that the hook is empty. */
int bpf_xdp_query(int ifindex, int flags, struct bpf_xdp_query_opts *opts)
{
	int result = ifindex == succession.ifindex ? 0 : ask((uint32_t)ifindex, opts);

	(void)flags;
	if (result)
		errno = -result;
	return result;
}

int bpf_xdp_attach(int ifindex, int prog_fd, __u32 flags, const struct bpf_xdp_attach_opts *opts)
{
	typeof(bpf_xdp_attach) *libbpf_attach = dlsym(RTLD_NEXT, "bpf_xdp_attach");
	LIBBPF_OPTS(bpf_xdp_attach_opts, expected, .old_prog_fd = succession.old_fd);

	if (ifindex == succession.ifindex && flags & XDP_FLAGS_UPDATE_IF_NOEXIST)
		return libbpf_attach(ifindex, prog_fd, XDP_FLAGS_DRV_MODE | XDP_FLAGS_REPLACE,
				     &expected);
	return libbpf_attach(ifindex, prog_fd, flags, opts);
}

int xdp_link_native_id(uint32_t ifindex, uint32_t *id)
{
	LIBBPF_OPTS(bpf_xdp_query_opts, programs);
	int result = ask(ifindex, &programs);

	*id = programs.drv_prog_id;
	return result == -ENODEV ? 0 : result;
}

bool xdp_link_is_taken(uint32_t ifindex)
{
	uint32_t id;

	return xdp_link_native_id(ifindex, &id) == 0 && id;
}

int xdp_link_replace(uint32_t ifindex, int old_fd, int new_fd)
{
	LIBBPF_OPTS(bpf_xdp_attach_opts, expected, .old_prog_fd = old_fd);

	return bpf_xdp_attach((int)ifindex, new_fd, XDP_FLAGS_DRV_MODE | XDP_FLAGS_REPLACE,
			      &expected);
}

int xdp_link_attach_over(uint32_t ifindex, int old_fd, struct xdp_program *program)
{
	succession.ifindex = (int)ifindex;
	succession.old_fd = old_fd;

	int result = xdp_program__attach(program, (int)ifindex, XDP_MODE_NATIVE, 0);
	succession.ifindex = 0;
	return result;
}
