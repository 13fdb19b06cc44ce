#include "chaos/bounds.h"

/* The shortest outages that can make something expire. */
#define OUTLASTS_PEER_MS 20000       /* three Hellos of an overlay, 10 s apart */
#define OUTLASTS_NEIGHBOR_MS 60000   /* three Hellos, 30 s apart */
#define OUTLASTS_BSR_MS 60000        /* two Bootstraps, 60 s apart */
#define OUTLASTS_MEMBER_MS 115000    /* one query's answer, 10 s late, and the next query */
#define OUTLASTS_REFRESHES_MS 120000 /* three Joins or announcements, 60 s apart */

/* tests/net/test_docs.py compares these with the manual. */
const struct bound_row bound_rows[ROW_COUNT] = {
	[ROW_HOSTS] = {"A host joins, or a source starts", 1000},
	[ROW_ROUTES] = {"Unicast routes change", 1000},
	[ROW_RELOAD] = {"A reload", 1000},
	[ROW_RESTART] = {"A restart, or a reset of PORT's connections", 0},
	[ROW_CARRIER] = {"A link's carrier returns", 1000},
	[ROW_BOOT] = {"A router boots, or is given an interface", 1000},
	[ROW_DEATH] = {"A dead daemon returns", 1000},
	[ROW_SHORT_LOSS] = {"A short silent loss", 0},
	[ROW_LOSS] = {"A silent loss of 60 s or more", 31000},
	[ROW_LOSS_BFD] = {"A silent loss with BFD", 2000},
	[ROW_LOSS_TUNNEL] = {"A silent loss of 20 s or more in an overlay", 11000},
	[ROW_LOSS_HOSTS] = {"A silent loss of 115 s or more on the members' link", 136000},
	[ROW_STORM] = {"Many faults at once", 266000},
	[ROW_PORT] = {"A Light link with PORT lost its connection", 10000},
	[ROW_ELECTION] = {"A BSR or a candidate RP has started", 15000},
	[ROW_LIGHT] = {"A Light link lost its Joins", 60000},
	[ROW_PFM] = {"PFM's announcements expired", 60000},
	[ROW_BOOTSTRAP] = {"BSR's messages expired", 60000},
	[ROW_REGISTER] = {"The RP lost its sources", 85000},
	[ROW_DUPLICATES] = {"Duplicates, or a loop", 1000},
	[ROW_DUPLICATES_LIGHT] = {"Duplicates on a Light link", 3500},
};

static bool is_loss(const struct fault *fault)
{
	return fault->kind == FAULT_SILENCE || fault->kind == FAULT_ONE_WAY;
}

static bool loses_state(const struct fault *fault)
{
	return fault->kind == FAULT_POWER || fault->kind == FAULT_STOP ||
	       fault->kind == FAULT_DEATH;
}

/* How long the link's routers take to find each other again. */
static enum row neighbors_row(const struct scenario *scenario, const struct fault *fault)
{
	const struct lan_plan *lan = &scenario->lans[fault->lan];

	if (lan->bfd)
		return ROW_LOSS_BFD;
	if (lan->kind == LAN_TUNNEL)
		return fault->duration_ms < OUTLASTS_PEER_MS ? ROW_SHORT_LOSS : ROW_LOSS_TUNNEL;
	return fault->duration_ms < OUTLASTS_NEIGHBOR_MS || lan->light ? ROW_SHORT_LOSS : ROW_LOSS;
}

static enum row loss_row(const struct scenario *scenario, const struct fault *fault, int l)
{
	bool cuts_members =
		fault->lan == l || (is_behind_proxy(scenario, l) && fault->lan == scenario->uplink);

	return cuts_members && fault->duration_ms >= OUTLASTS_MEMBER_MS
		       ? ROW_LOSS_HOSTS
		       : neighbors_row(scenario, fault);
}

static enum row own_row(const struct scenario *scenario, const struct fault *fault, int l)
{
	static const enum row rows[] = {
		[FAULT_CARRIER] = ROW_CARRIER, [FAULT_POWER] = ROW_BOOT,
		[FAULT_STOP] = ROW_BOOT,       [FAULT_RESTART] = ROW_RESTART,
		[FAULT_DEATH] = ROW_DEATH,     [FAULT_RELOAD] = ROW_RELOAD,
		[FAULT_OMISSION] = ROW_BOOT,   [FAULT_RESET] = ROW_RESTART,
		[FAULT_START] = ROW_BOOT,      [FAULT_HOSTS] = ROW_HOSTS,
		[FAULT_ROUTES] = ROW_ROUTES,   [FAULT_STORM] = ROW_STORM,
	};

	return is_loss(fault) ? loss_row(scenario, fault, l) : rows[fault->kind];
}

/* Control messages may not cross a link again until its routers have met. */
static int outage_ms(const struct scenario *scenario, const struct fault *fault)
{
	return fault->duration_ms +
	       (is_loss(fault) ? bound_rows[neighbors_row(scenario, fault)].ms : 0);
}

/* Without Hellos, a carrier or BFD, a router cannot tell that its Joins are gone. */
static bool upsets_light_link(const struct scenario *scenario, const struct fault *fault,
			      bool with_port)
{
	if (!loses_state(fault) && fault->kind != FAULT_OMISSION &&
	    !(is_loss(fault) && (with_port || fault->duration_ms >= OUTLASTS_REFRESHES_MS)))
		return false;
	FOREACH(l, scenario->lan_count) {
		const struct lan_plan *lan = &scenario->lans[l];

		if (lan->light && !lan->bfd && lan->light_port == with_port &&
		    (loses_state(fault) ? lan_has_router(lan, fault->router) : l == fault->lan))
			return true;
	}
	return false;
}

static bool adds(enum row row, const struct scenario *scenario, const struct fault *fault,
		 const struct member *member)
{
	const struct group_plan *group = &scenario->groups[member->group];
	const struct router_plan *router = &scenario->routers[fault->router];
	bool by_bsr = !member->named && group->kind == GROUP_BSR;
	bool by_static_rp = !member->named && group->kind == GROUP_STATIC_RP;
	bool by_pfm = !member->named && group->kind == GROUP_PFM;

	switch (row) {
	case ROW_PORT:
	case ROW_LIGHT:
		return upsets_light_link(scenario, fault, row == ROW_PORT);
	case ROW_ELECTION:
		return by_bsr &&
		       (fault->kind == FAULT_START ||
			(loses_state(fault) && (router->candidate_bsr || router->candidate_rp)));
	case ROW_PFM:
		return by_pfm && outage_ms(scenario, fault) >= OUTLASTS_REFRESHES_MS;
	case ROW_BOOTSTRAP:
		return by_bsr && outage_ms(scenario, fault) >= OUTLASTS_BSR_MS;
	default:
		return loses_state(fault) && ((by_bsr && router->candidate_rp) ||
					      (by_static_rp && fault->router == group->rp));
	}
}

struct bound bound_of(const struct scenario *scenario, const struct fault *fault,
		      const struct member *member)
{
	struct bound bound = {.own = own_row(scenario, fault, member->lan), .added = ROW_COUNT};

	bound.ms = bound_rows[bound.own].ms;
	for (enum row row = FIRST_DUPLICATE_ROW - 1; row >= FIRST_ADDED_ROW; row--) {
		if (adds(row, scenario, fault, member)) {
			bound.added = row;
			bound.ms += bound_rows[row].ms;
			break;
		}
	}
	return bound;
}

bool bound_is_lossless(const struct fault *fault)
{
	return fault->kind == FAULT_RESTART || fault->kind == FAULT_RESET;
}

int bound_of_rivals_ms(const struct scenario *scenario, const struct fault *fault)
{
	if (fault->kind == FAULT_STORM)
		return bound_rows[ROW_LOSS].ms;
	return is_loss(fault) ? bound_rows[neighbors_row(scenario, fault)].ms : 0;
}

int bound_of_duplicates_ms(const struct scenario *scenario, int lan)
{
	return bound_rows[scenario->lans[lan].light ? ROW_DUPLICATES_LIGHT : ROW_DUPLICATES].ms;
}
