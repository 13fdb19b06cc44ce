#include "proto/pim/spt.h"

#include "lib/base/log.h"
#include "proto/pim/held.h"

void pim_spt_set(struct pim_route *route, bool spt, const char *reason)
{
	if (route->upstream.spt != spt)
		log_debug("%s SPTbit: %s: %s", SG_TEXT(&route->sg), spt ? "set" : "clear", reason);
	route->upstream.spt = spt;
}

/* Ours: the source tree has lost its router, and the shared tree could serve. */
static bool is_stranded(const struct pim_summary *summary)
{
	return !pim_rpf_prime(summary).incarnation && summary->shared_path.incarnation &&
	       summary->rpt_wanted;
}

bool pim_spt_review(const struct pim_summary *summary)
{
	struct pim_route *route = summary->route;

	/* Ours: the bit has no use here, but has to be right should the group get an RP. */
	if (!pim_has_shared_tree(route) || summary->path.connected) {
		pim_spt_set(route, summary->join_desired,
			    "it follows JoinDesired, with no shared tree to leave");
		return false;
	}
	/* Ours. */
	if (pim_held_on_own_tree(route)) {
		pim_spt_set(route, true, "it was set before the restart");
		return false;
	}
	/* RFC 7761 §4.5.5 clears the bit when JoinDesired ends. */
	if (!route->upstream.spt || (summary->join_desired && !is_stranded(summary)))
		return false;
	pim_spt_set(route, false,
		    summary->join_desired ? "there is no router to join toward the source"
					  : "nobody wants the source tree");
	return true;
}
