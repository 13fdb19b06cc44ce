#include "proto/pfm/identity.h"

#include "lib/base/log.h"
#include "proto/pfm/pfm.h"

#define OPTION_TAG 65013 /* for private use */

/* Neighbours that clash are adjacent in this order. */
static int identity_compare(const struct pfm_identity *a, const struct pfm_identity *b)
{
	int order = COMPARE(a->router_id, b->router_id);

	if (!order)
		order = COMPARE(a->neighbor->address.family, b->neighbor->address.family);
	if (!order)
		order = COMPARE(a->tag, b->tag);
	if (!order)
		order = COMPARE(a->interface_id, b->interface_id);
	if (!order)
		order = COMPARE(a->neighbor->pim_iface->iface->link.ifindex,
				b->neighbor->pim_iface->iface->link.ifindex);
	return order ? order : addr_compare(&a->neighbor->address, &b->neighbor->address);
}

RB_GENERATE_LOCAL(pfm_identity_tree, pfm_identity, node, identity_compare)

static const struct link *link_of(const struct pfm_identity *identity)
{
	return &identity->neighbor->pim_iface->iface->link;
}

/* A router's Hellos after a restart do not reach us on all its links at once. */
static bool succeeds(const struct pfm_identity *next, const struct pfm_identity *old)
{
	return next->former_tag == old->tag &&
	       old->neighbor->heard_ms <= next->neighbor->up_since_ms;
}

/* Both have one Router-ID. No two interfaces of a router have one ID (RFC 6395 §2.1). */
static bool are_two(const struct pfm_identity *a, const struct pfm_identity *b)
{
	if (a->tag != b->tag)
		return !succeeds(a, b) && !succeeds(b, a);
	if (a->tag || a == b)
		return false;
	return (link_of(a)->traits.full_mesh && link_of(b)->traits.full_mesh) ||
	       (a->interface_id == b->interface_id &&
		!addr_equal(&a->neighbor->address, &b->neighbor->address));
}

bool pfm_same_router(const struct pim_neighbor *a, const struct pim_neighbor *b)
{
	const struct pfm_identity *first = &pfm_neighbor_of(a)->identity;
	const struct pfm_identity *second = &pfm_neighbor_of(b)->identity;

	return first->router_id && first->router_id == second->router_id && !are_two(first, second);
}

static bool is_alike(const struct pfm_identity *a, const struct pfm_identity *b)
{
	return b && a->router_id == b->router_id &&
	       a->neighbor->address.family == b->neighbor->address.family;
}

bool pfm_identity_is_shared(const struct pim_neighbor *neighbor)
{
	struct pfm_identity *identity = &pfm_neighbor_of(neighbor)->identity, *next;

	if (!identity->neighbor || identity->tag)
		return false;
	/* Those without a tag come first. */
	while (is_alike(identity, next = RB_PREV(pfm_identity_tree, NULL, identity)))
		identity = next;
	for (; is_alike(identity, next = RB_NEXT(pfm_identity_tree, NULL, identity)) && !next->tag;
	     identity = next) {
		if (are_two(identity, next))
			return true;
	}
	return false;
}

static bool clashes_with_us(const struct pfm *pfm, const struct pfm_identity *identity,
			    struct error *problem)
{
	if (identity->router_id != addr_to_u32(&pfm->core->router_id) ||
	    identity->tag == pfm->identities.own_tag)
		return false;
	return !error_set(problem,
			  "neighbor %s on %s has the same router ID as this router, %s; set "
			  "router-id on one of them",
			  ADDR_TEXT(&identity->neighbor->address), link_of(identity)->name,
			  ADDR_TEXT(&pfm->core->router_id));
}

static bool clash(const struct pfm_identity *a, const struct pfm_identity *b, struct error *problem)
{
	if (!a || !is_alike(a, b) || !are_two(a, b))
		return false;

	struct addr router_id = addr_from_u32(a->router_id);
	return !error_set(problem,
			  "neighbors %s on %s and %s on %s have the same router ID, %s; set "
			  "router-id on one of them",
			  ADDR_TEXT(&a->neighbor->address), link_of(a)->name,
			  ADDR_TEXT(&b->neighbor->address), link_of(b)->name,
			  ADDR_TEXT(&router_id));
}

static bool has_clash(const struct pfm *pfm, struct pfm_identity *identity, struct error *problem)
{
	return clashes_with_us(pfm, identity, problem) ||
	       clash(identity, RB_NEXT(pfm_identity_tree, NULL, identity), problem) ||
	       clash(RB_PREV(pfm_identity_tree, NULL, identity), identity, problem);
}

bool pfm_identity_problem(struct pfm *pfm, struct error *problem)
{
	struct pfm_identity *identity;

	RB_FOREACH(identity, pfm_identity_tree, &pfm->identities.neighbors) {
		if (has_clash(pfm, identity, problem))
			return true;
	}
	return false;
}

void pfm_identity_write_hello(const struct pfm *pfm, struct writer *options)
{
	uint8_t bytes[sizeof(pfm->identities.own_tag)];
	struct writer value = writer_make(bytes, sizeof(bytes));

	writer_u32(&value, pfm->identities.own_tag);
	pim_hello_encode_option(options, OPTION_TAG, writer_since(&value, 0));
}

static uint32_t read_tag(struct reader options)
{
	struct reader value;
	uint16_t type;

	while (pim_hello_next_option(&options, &type, &value)) {
		if (type == OPTION_TAG && value.left == sizeof(uint32_t))
			return reader_u32(&value);
	}
	return 0;
}

void pfm_identity_forget(struct pfm *pfm, const struct pim_neighbor *neighbor)
{
	struct pfm_identity *identity = &pfm_neighbor_of(neighbor)->identity;

	if (identity->neighbor)
		RB_REMOVE(pfm_identity_tree, &pfm->identities.neighbors, identity);
	identity->neighbor = NULL;
}

void pfm_identity_read_hello(struct pfm *pfm, struct pim_neighbor *neighbor, struct reader options)
{
	struct pfm_identity *identity = &pfm_neighbor_of(neighbor)->identity;
	uint32_t tag = read_tag(options);
	struct error problem;

	if (!identity->neighbor)
		identity->former_tag = tag;
	else if (identity->tag != tag)
		identity->former_tag = identity->tag;
	pfm_identity_forget(pfm, neighbor);
	identity->router_id = neighbor->hello.router_id;
	identity->interface_id = neighbor->hello.interface_id;
	identity->tag = tag;
	if (!identity->router_id)
		return;
	identity->neighbor = neighbor;
	RB_INSERT(pfm_identity_tree, &pfm->identities.neighbors, identity);

	bool clashes = has_clash(pfm, identity, &problem);
	if (clashes && !identity->reported)
		log_warning("%s", problem.text);
	identity->reported = clashes;
}

/* It is drawn from a copy, and so leaves the sequence of jitter and Generation IDs as it is. */
void pfm_identity_init(struct pfm *pfm)
{
	struct random random = pfm->core->random;

	pfm->identities.own_tag = random_u32(&random) | 1;
}
