#include "linux/os/fib.h"

#include <errno.h>
#include <stdlib.h>

#include <linux/nexthop.h>

#include "linux/os/fib_reliance.h"
#include "linux/os/rtnl.h"
#include "linux/os/socket.h"
#include "linux/os/vrf.h"

struct lookup {
	struct netlink *netlink;
	int failure; /* the error number of a question that got no answer, or 0 */
	struct fib_reliances *reliances; /* or NULL */
	const struct addr *to;
};

static void rely_on(const struct lookup *lookup, struct fib_support support)
{
	if (lookup->reliances && (support.ifindex || support.ipv4_source))
		fib_reliances_note(lookup->reliances, support, lookup->to);
}

static void rely_on_link(void *lookup, uint32_t ifindex)
{
	rely_on(lookup, (struct fib_support){.ifindex = ifindex});
}

/* The kernel also uses error numbers to say that there is no way. */
static bool is_answer(int number)
{
	switch (number) {
	case ENETUNREACH:  /* no route, or `throw` */
	case EHOSTUNREACH: /* `unreachable` */
	case EINVAL:       /* `blackhole` */
	case EACCES:       /* `prohibit` */
	case ENODEV:       /* the link has gone */
	case ENOENT:       /* the nexthop object has gone */
	case EOPNOTSUPP:   /* the kernel runs without the family */
	case EAFNOSUPPORT:
		return true;
	default:
		return false;
	}
}

static const struct nlmsghdr *ask(struct lookup *lookup, union netlink_request *request)
{
	const struct nlmsghdr *answer = netlink_ask(lookup->netlink, request);

	if (!answer && !is_answer(errno))
		lookup->failure = errno;
	return answer;
}

static bool get_route(struct lookup *lookup, const struct addr *to, uint32_t ifindex,
		      struct rtnl_route *out)
{
	union netlink_request request;
	struct rtmsg *header = netlink_request_init(&request, RTM_GETROUTE, 0, sizeof(*header));

	header->rtm_family = (uint8_t)socket_domain(to->family);
	header->rtm_dst_len = family_bits(to->family);
	/* The whole table entry, not the one hop that a packet would take. */
	header->rtm_flags = RTM_F_FIB_MATCH;
	if (to->family == FAMILY_IPV4) /* which otherwise calls every table main */
		header->rtm_flags |= RTM_F_LOOKUP_TABLE;
	mnl_attr_put(&request.header, RTA_DST, family_size(to->family), to->bytes);
	if (!ifindex)
		ifindex = vrf_ifindex();
	if (ifindex)
		mnl_attr_put_u32(&request.header, RTA_OIF, ifindex);

	const struct nlmsghdr *answer = ask(lookup, &request);
	rely_on_link(lookup, ifindex);
	if (!answer || !rtnl_decode_route(answer, out))
		return false;
	rtnl_visit_route_links(answer, rely_on_link, lookup);
	if (to->family == FAMILY_IPV4)
		rely_on(lookup,
			(struct fib_support){.ipv4_source = addr_to_u32(&out->preferred_source)});
	return true;
}

static bool get_nexthop(struct lookup *lookup, uint32_t id, enum family family,
			struct rtnl_nexthop *out)
{
	union netlink_request request;

	netlink_request_init(&request, RTM_GETNEXTHOP, 0, sizeof(struct nhmsg));
	mnl_attr_put_u32(&request.header, NHA_ID, id);

	const struct nlmsghdr *answer = ask(lookup, &request);
	if (!answer || !rtnl_decode_nexthop(answer, family, out))
		return false;
	rely_on_link(lookup, out->hop.ifindex);
	return true;
}

/* Groups do not nest. */
static void resolve_nexthop(struct lookup *lookup, uint32_t id, enum family family,
			    struct unicast_route *out)
{
	struct rtnl_nexthop object, member;

	if (!get_nexthop(lookup, id, family, &object))
		return;
	if (object.usable) {
		out->hops[out->hop_count++] = object.hop;
		return;
	}
	for (size_t i = 0; i < object.member_count; i++) {
		if (get_nexthop(lookup, object.members[i], family, &member) && member.usable)
			out->hops[out->hop_count++] = member.hop;
	}
}

static int compare_hops(const void *first, const void *second)
{
	const struct next_hop *a = first, *b = second;

	return a->ifindex != b->ifindex ? COMPARE(a->ifindex, b->ifindex)
					: addr_compare(&a->gateway, &b->gateway);
}

static void find_hops(struct lookup *lookup, const struct addr *to, uint32_t ifindex,
		      struct unicast_route *out)
{
	struct rtnl_route route;

	if (!get_route(lookup, to, ifindex, &route) || !vrf_may_use_table(route.table)) {
		*out = (struct unicast_route){0};
		return;
	}
	if (route.type != RTN_UNICAST) {
		*out = (struct unicast_route){.table = route.table};
		return;
	}
	*out = route.usable;
	out->table = route.table;
	/* With nexthop_compat_mode off, the kernel names the object and leaves out its hops. */
	if (!out->hop_count && route.nexthop_id)
		resolve_nexthop(lookup, route.nexthop_id, to->family, out);
	/* IPv6 lists a route's hops in an order that depends on the address asked for. */
	qsort(out->hops, out->hop_count, sizeof(*out->hops), compare_hops);
}

void fib_lookup_noting(struct fib_reliances *reliances, struct netlink *netlink,
		       const struct addr *to, uint32_t ifindex, struct unicast_route *out)
{
	struct lookup lookup = {.netlink = netlink, .reliances = reliances, .to = to};

	find_hops(&lookup, to, ifindex, out);
	if (lookup.failure) {
		*out = (struct unicast_route){.failed = true};
		errno = lookup.failure;
	}
}

void fib_lookup_nexthop(struct netlink *netlink, uint32_t id, enum family family,
			struct unicast_route *out)
{
	struct lookup lookup = {.netlink = netlink};

	resolve_nexthop(&lookup, id, family, out);
	out->failed = lookup.failure;
}

void fib_lookup(struct netlink *netlink, const struct addr *to, uint32_t ifindex,
		struct unicast_route *out)
{
	fib_lookup_noting(NULL, netlink, to, ifindex, out);
}
