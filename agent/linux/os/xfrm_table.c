#include "linux/os/xfrm_table.h"

#include <netinet/in.h>
#include <string.h>

#include <linux/xfrm.h>

#include "lib/base/memory.h"
#include "lib/wire/pim.h"
#include "linux/os/socket.h"

#define TEMPLATES_MAX 6 /* the kernel's XFRM_MAX_DEPTH */

/* Linux 6.10 added these. */
#define ATTRIBUTE_SA_DIRECTION 33
#define SA_INBOUND 1
#define SA_OUTBOUND 2

/* What is left to ask of a selector that covers PIM to all PIM routers. */
struct selector {
	struct prefix sources;
	uint32_t ifindex; /* 0 for any */
};

/* What a policy's template asks for, or an SA is. */
struct transform {
	uint32_t spi; /* in a template, 0 for any */
	uint32_t reqid;
	uint8_t protocol;
	uint8_t mode;
};

struct xfrm_policy {
	struct selector selector;
	bool outbound;
	uint32_t priority; /* the lowest wins */
	struct transform required[TEMPLATES_MAX];
	size_t required_count; /* 0 if it blocks, or lets clear packets pass */
};

struct xfrm_sa {
	struct selector selector;
	struct addr source; /* unspecified for any */
	struct transform transform;
	uint8_t direction; /* 0 for both */
};

/* Decoding. Netlink aligns to four bytes and these structs want eight, so they are copied. */

static bool parse(const struct nlmsghdr *message, void *header, size_t size,
		  const struct nlattr **attributes)
{
	const void *payload = netlink_parse(message, size, attributes, ATTRIBUTE_SA_DIRECTION);

	if (payload)
		memcpy(header, payload, size);
	return payload;
}

static bool read_item(const struct nlattr *attribute, size_t index, void *out, size_t size)
{
	if (!attribute || mnl_attr_get_payload_len(attribute) < (index + 1) * size)
		return false;
	memcpy(out, (const char *)mnl_attr_get_payload(attribute) + index * size, size);
	return true;
}

/* Our packets have no mark, and pass through no xfrm device. */
static bool is_for_others(const struct nlattr **attributes)
{
	struct xfrm_mark mark = {0};

	read_item(attributes[XFRMA_MARK], 0, &mark, sizeof(mark));
	return mark.v || netlink_u32(attributes[XFRMA_IF_ID]);
}

static struct prefix prefix_of(enum family family, const xfrm_address_t *bytes, uint8_t length)
{
	struct addr address = addr_from_bytes(family, bytes);

	return prefix_make(&address, MIN(length, family_bits(family)));
}

static bool decode_selector(const struct xfrm_selector *raw, enum family family,
			    struct selector *out)
{
	struct prefix destinations = prefix_of(family, &raw->daddr, raw->prefixlen_d);
	struct addr group = pim_all_routers(family);

	*out = (struct selector){prefix_of(family, &raw->saddr, raw->prefixlen_s),
				 (uint32_t)raw->ifindex};
	return prefix_contains(&destinations, &group) &&
	       (!raw->proto || raw->proto == IP_PROTOCOL_PIM) && !(raw->dport & raw->dport_mask) &&
	       !(raw->sport & raw->sport_mask);
}

static bool decode_policy(const struct nlmsghdr *message, struct xfrm_policy *out)
{
	const struct nlattr *attributes[ATTRIBUTE_SA_DIRECTION + 1];
	struct xfrm_userpolicy_info info;
	struct xfrm_user_tmpl template;
	enum family family;

	/* Higher directions are for forwarded packets, and for single sockets. */
	if (!parse(message, &info, sizeof(info), attributes) || info.dir > XFRM_POLICY_OUT ||
	    is_for_others(attributes) || !socket_family(info.sel.family, &family))
		return false;
	*out = (struct xfrm_policy){.outbound = info.dir == XFRM_POLICY_OUT,
				    .priority = info.priority};
	for (size_t i = 0; info.action == XFRM_POLICY_ALLOW && i < TEMPLATES_MAX &&
			   read_item(attributes[XFRMA_TMPL], i, &template, sizeof(template));
	     i++) {
		if (!template.optional &&
		    (template.id.proto == IPPROTO_ESP || template.id.proto == IPPROTO_AH))
			out->required[out->required_count++] = (struct transform){
				template.id.spi, template.reqid, template.id.proto, template.mode};
	}
	return decode_selector(&info.sel, family, &out->selector);
}

static bool is_all_routers(uint16_t domain, const xfrm_address_t *bytes)
{
	enum family family;

	if (!socket_family(domain, &family))
		return false;

	struct addr address = addr_from_bytes(family, bytes), group = pim_all_routers(family);
	return addr_equal(&address, &group);
}

/* RFC 5796 §5. This also leaves out the placeholders that the kernel makes for missing SAs. */
static bool authenticates(const struct nlattr **attributes)
{
	struct xfrm_algo algorithm;

	return attributes[XFRMA_ALG_AEAD] ||
	       (read_item(attributes[XFRMA_ALG_AUTH], 0, &algorithm, sizeof(algorithm)) &&
		strncmp(algorithm.alg_name, "digest_null", sizeof(algorithm.alg_name)) != 0);
}

static bool decode_sa(const struct nlmsghdr *message, struct xfrm_sa *out)
{
	const struct nlattr *attributes[ATTRIBUTE_SA_DIRECTION + 1];
	struct xfrm_usersa_info info;
	enum family family;

	if (!parse(message, &info, sizeof(info), attributes) || is_for_others(attributes) ||
	    !socket_family(info.family, &family) || !is_all_routers(info.family, &info.id.daddr) ||
	    !authenticates(attributes))
		return false;
	*out = (struct xfrm_sa){
		.source = addr_from_bytes(family, &info.saddr),
		.transform = {info.id.spi, info.reqid, info.id.proto, info.mode},
	};
	read_item(attributes[ATTRIBUTE_SA_DIRECTION], 0, &out->direction, sizeof(out->direction));
	return decode_selector(&info.sel, family, &out->selector);
}

bool xfrm_table_add(struct xfrm_table *table, const struct nlmsghdr *message)
{
	struct xfrm_policy policy;
	struct xfrm_sa sa;

	if (message->nlmsg_type == XFRM_MSG_NEWPOLICY && decode_policy(message, &policy)) {
		struct xfrm_policy *policies =
			memory_resize(table->policies, table->policy_count + 1, sizeof(policy));

		if (!policies)
			return false;
		table->policies = policies;
		policies[table->policy_count++] = policy;
	} else if (message->nlmsg_type == XFRM_MSG_NEWSA && decode_sa(message, &sa)) {
		struct xfrm_sa *sas = memory_resize(table->sas, table->sa_count + 1, sizeof(sa));

		if (!sas)
			return false;
		table->sas = sas;
		sas[table->sa_count++] = sa;
	}
	return true;
}

void xfrm_table_clear(struct xfrm_table *table)
{
	memory_free(table->policies);
	memory_free(table->sas);
	*table = (struct xfrm_table){0};
}

bool xfrm_news_matters(const struct nlmsghdr *message)
{
	const struct nlattr *attributes[ATTRIBUTE_SA_DIRECTION + 1];
	struct xfrm_usersa_info info;
	struct xfrm_usersa_id id;

	switch (message->nlmsg_type) {
	case XFRM_MSG_NEWSA:
	case XFRM_MSG_UPDSA:
	case XFRM_MSG_EXPIRE:
		return !parse(message, &info, sizeof(info), attributes) ||
		       is_all_routers(info.family, &info.id.daddr);
	case XFRM_MSG_DELSA:
		return !parse(message, &id, sizeof(id), attributes) ||
		       is_all_routers(id.family, &id.daddr);
	default:
		return true;
	}
}

/* Judging. */

/* The PIM of one link and family in one direction. */
struct traffic {
	const struct link *link;
	const struct addr *ours;
	bool outbound;
};

static bool covers(const struct prefix *outer, const struct prefix *inner)
{
	return outer->length <= inner->length && prefix_contains(outer, &inner->addr);
}

static bool overlap(const struct prefix *a, const struct prefix *b)
{
	return covers(a, b) || covers(b, a);
}

/* Neighbours send from a link-local IPv6 address, and from the link's IPv4 subnet if it has one. */
static bool may_hold_neighbor(const struct prefix *sources, const struct link *link)
{
	static const struct prefix link_local = {{FAMILY_IPV6, {0xfe, 0x80}}, 10};
	bool has_subnet = false;

	if (sources->addr.family == FAMILY_IPV6)
		return overlap(sources, &link_local);
	for (size_t i = 0; i < link->address_count; i++) {
		const struct prefix *address = &link->addresses[i];
		struct prefix subnet = prefix_make(&address->addr, address->length);

		if (subnet.addr.family != FAMILY_IPV4 || subnet.length == family_bits(FAMILY_IPV4))
			continue;
		if (overlap(sources, &subnet))
			return true;
		has_subnet = true;
	}
	return !has_subnet;
}

/*
 * The kernel never matches an inbound IPv4 selector's device with multicast. Such a policy counts
 * all the same: it says what is wanted, and the data plane drops the clear packets.
 */
static bool selects(const struct selector *selector, const struct traffic *traffic)
{
	if (selector->sources.addr.family != traffic->ours->family ||
	    (selector->ifindex && selector->ifindex != traffic->link->ifindex))
		return false;
	return traffic->outbound ? prefix_contains(&selector->sources, traffic->ours)
				 : may_hold_neighbor(&selector->sources, traffic->link);
}

static bool applies(const struct xfrm_policy *policy, const struct traffic *traffic)
{
	return policy->outbound == traffic->outbound && selects(&policy->selector, traffic);
}

/* At equal priorities the kernel goes by age, which a dump does not tell. */
static bool is_overruled(const struct xfrm_table *table, const struct xfrm_policy *policy,
			 const struct traffic *traffic)
{
	for (size_t i = 0; i < table->policy_count; i++) {
		const struct xfrm_policy *other = &table->policies[i];

		if (!other->required_count && other->priority <= policy->priority &&
		    applies(other, traffic) &&
		    (traffic->outbound ||
		     covers(&other->selector.sources, &policy->selector.sources)))
			return true;
	}
	return false;
}

/* Outbound, a template's reqid of 0 asks for an SA with 0. Inbound it takes any. */
static bool fits(const struct xfrm_sa *sa, const struct transform *wanted,
		 const struct traffic *traffic)
{
	const struct transform *given = &sa->transform;

	if (given->protocol != wanted->protocol || given->mode != wanted->mode ||
	    (wanted->spi && given->spi != wanted->spi) || !selects(&sa->selector, traffic))
		return false;
	if (!traffic->outbound)
		return sa->direction != SA_OUTBOUND &&
		       (!wanted->reqid || given->reqid == wanted->reqid);
	return sa->direction != SA_INBOUND && given->reqid == wanted->reqid &&
	       (addr_is_unspecified(&sa->source) || addr_equal(&sa->source, traffic->ours));
}

static enum ipsec_state judge_policy(const struct xfrm_table *table,
				     const struct xfrm_policy *policy,
				     const struct traffic *traffic)
{
	for (size_t i = 0; i < policy->required_count; i++) {
		bool found = false;

		if (policy->required[i].mode != XFRM_MODE_TRANSPORT)
			return IPSEC_NOT_TRANSPORT;
		for (size_t k = 0; k < table->sa_count && !found; k++)
			found = fits(&table->sas[k], &policy->required[i], traffic);
		if (!found)
			return traffic->outbound ? IPSEC_NO_OUTBOUND_SA : IPSEC_NO_INBOUND_SA;
	}
	return IPSEC_READY;
}

/* One policy decides what we send. Each neighbour may have its own, and one that works will do. */
static enum ipsec_state judge(const struct xfrm_table *table, const struct traffic *traffic)
{
	enum ipsec_state state =
		traffic->outbound ? IPSEC_NO_OUTBOUND_POLICY : IPSEC_NO_INBOUND_POLICY;
	uint32_t priority = UINT32_MAX;

	for (size_t i = 0; i < table->policy_count; i++) {
		const struct xfrm_policy *policy = &table->policies[i];

		if (!policy->required_count || policy->priority > priority ||
		    !applies(policy, traffic) || is_overruled(table, policy, traffic))
			continue;

		enum ipsec_state own = judge_policy(table, policy, traffic);
		state = traffic->outbound ? own : MAX(state, own);
		if (traffic->outbound)
			priority = policy->priority;
	}
	return state;
}

enum ipsec_state xfrm_table_state(const struct xfrm_table *table, const struct link *link,
				  const struct addr *source)
{
	enum ipsec_state out = judge(table, &(struct traffic){link, source, true});
	enum ipsec_state in = judge(table, &(struct traffic){link, source, false});

	if (out == IPSEC_NO_OUTBOUND_POLICY && in == IPSEC_NO_INBOUND_POLICY)
		return IPSEC_NO_POLICY;
	return MIN(out, in);
}
