#include "proto/pfm/announce.h"

#include "lib/base/memory.h"
#include "proto/pfm/batch.h"
#include "proto/pfm/pfm.h"
#include "proto/pim/masquerade.h"

static int local_compare(const struct pfm_local *a, const struct pfm_local *b)
{
	return sg_compare(&a->sg, &b->sg);
}

static int sender_compare(const struct pfm_local *a, const struct pfm_local *b)
{
	int order = addr_compare(&a->sg.source, &b->sg.source);

	return order ? order : addr_compare(&a->sg.group, &b->sg.group);
}

RB_GENERATE_LOCAL(pfm_local_tree, pfm_local, node, local_compare)
RB_GENERATE_LOCAL(pfm_sender_tree, pfm_local, sender_node, sender_compare)

struct pfm_local *pfm_local_from(struct pfm *pfm, const struct sg *sg)
{
	struct pfm_local probe = {.sg = *sg};

	return RB_NFIND(pfm_local_tree, &pfm->announcer.sources, &probe);
}

struct pfm_local *pfm_local_next(struct pfm_local *local)
{
	return RB_NEXT(pfm_local_tree, NULL, local);
}

struct pfm_local *pfm_local_by_sender_from(struct pfm *pfm, const struct sg *sg)
{
	struct pfm_local probe = {.sg = *sg};

	return RB_NFIND(pfm_sender_tree, &pfm->announcer.by_sender, &probe);
}

struct pfm_local *pfm_local_next_by_sender(struct pfm_local *local)
{
	return RB_NEXT(pfm_sender_tree, NULL, local);
}

void pfm_local_sub_tlvs(const struct pfm *pfm, const struct sg *sg, struct writer *writer)
{
	const struct pfm_config *config = pfm_config(pfm);

	for (size_t i = 0; i < config->sub_tlv_count; i++) {
		const struct pfm_sub_tlv_config *sub_tlv = &config->sub_tlvs[i];

		if (sg_matches(&sub_tlv->match, sg))
			pfm_sub_tlv_encode(writer, sub_tlv->type,
					   reader_make(sub_tlv->value.items, sub_tlv->value.count));
	}
}

bool pfm_local_add_to(const struct pfm *pfm, const struct pfm_local *local, struct pfm_batch *batch,
		      struct writer *scratch)
{
	const struct pfm_config *config = pfm_config(pfm);
	struct writer before = *scratch;
	struct pfm_announcement announcement = {
		.sg = local->sg,
		.holdtime_s = local->state == PFM_LOCAL_WITHDRAWN
				      ? 0
				      : (uint16_t)(config->announce_holdtime_ms / 1000),
		.transitive = config->source_info_transitive,
	};

	if (pfm_batch_has_source_info(batch))
		pfm_local_sub_tlvs(pfm, &local->sg, scratch);
	announcement.sub_tlvs = writer_since(scratch, before.size);
	if (pfm_batch_add(batch, &announcement))
		return true;
	*scratch = before;
	return false;
}

void pfm_local_drop(struct pfm *pfm, struct pfm_local *local)
{
	core_touch(pfm->core, OBSERVED_SOURCES, &local->sg);
	pfm_schedule_remove(pfm, local);
	pfm->announcer.count -= local->state != PFM_LOCAL_WITHDRAWN;
	RB_REMOVE(pfm_sender_tree, &pfm->announcer.by_sender, local);
	memory_free(RB_REMOVE(pfm_local_tree, &pfm->announcer.sources, local));
}

void pfm_announcer_drop_withdrawn(struct pfm *pfm, enum family family)
{
	struct pfm_local *local, *next;

	RB_FOREACH_SAFE(local, pfm_local_tree, &pfm->announcer.sources, next) {
		if (local->state == PFM_LOCAL_WITHDRAWN && local->sg.group.family == family)
			pfm_local_drop(pfm, local);
	}
}

/* The sources stay in order of due_ms under a shorter period too. */
void pfm_announcer_reconfigured(struct pfm *pfm, const struct pfm_config *old)
{
	time_ms latest_ms = pfm->core->clock->now_ms + pfm_config(pfm)->announce_period_ms;
	struct pfm_local *local, *next;

	RB_FOREACH_SAFE(local, pfm_local_tree, &pfm->announcer.sources, next) {
		enum family family = local->sg.group.family;

		local->due_ms = MIN(local->due_ms, latest_ms);
		if (!pfm_config(pfm)->enabled)
			pfm_local_drop(pfm, local);
		else if (local->state == PFM_LOCAL_ANNOUNCED &&
			 !addr_equal(&old->originator[family],
				     &pfm_config(pfm)->originator[family]))
			pfm_schedule_hasten(pfm, local);
	}
	pfm_scheduler_wake(pfm);
}

static void add_local(struct pfm *pfm, const struct pim_summary *summary)
{
	struct pfm_local *local = core_alloc(pfm->core, sizeof(*local));

	if (!local)
		return;
	*local = (struct pfm_local){.sg = summary->route->sg,
				    .ifindex = summary->path.ifindex,
				    .is_this_host = summary->path.local,
				    .created_ms = pfm->core->clock->now_ms};
	if (!pfm_schedule_add(pfm, local)) {
		memory_free(local);
		return;
	}
	RB_INSERT(pfm_local_tree, &pfm->announcer.sources, local);
	RB_INSERT(pfm_sender_tree, &pfm->announcer.by_sender, local);
	pfm->announcer.count++;
	core_touch(pfm->core, OBSERVED_SOURCES, &local->sg);
}

/* CouldRegister(S,G) of RFC 7761 §4.4.1, for a group that PFM serves. On an overlay that is any,
 * since nothing else tells the peers where a source is. */
bool pfm_announcer_covers(const struct pfm *pfm, const struct pim_route *route)
{
	const struct config *config = pfm->core->config;
	bool discovers =
		!config_is_ssm(config, &route->sg.group) &&
		(addr_is_unspecified(&route->rp) || pfm_settings(config)->announce_with_rp);

	return pfm_settings(config)->enabled && (discovers || pfm->mesh->in_use) &&
	       rules_allow(&pfm_settings(config)->announce, &route->sg);
}

static bool should_announce(const struct pfm *pfm, const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;
	const struct iface *iface = core_iface(pfm->core, summary->path.ifindex);

	return route->flow.accepted && summary->path.connected && iface &&
	       pim_speaks_for_source(iface, &route->sg.source) && pfm_announcer_covers(pfm, route);
}

static void withdraw(struct pfm *pfm, struct pfm_local *local)
{
	local->state = PFM_LOCAL_WITHDRAWN;
	pfm->announcer.count--;
	core_touch(pfm->core, OBSERVED_SOURCES, &local->sg);
}

/* Off an overlay, only a source that has gone quiet is withdrawn. Any other may have a new DR by
 * now. */
void pfm_announcer_follow(struct pfm *pfm, const struct pim_summary *summary)
{
	struct pfm_local probe = {.sg = summary->route->sg};
	struct pfm_local *local = RB_FIND(pfm_local_tree, &pfm->announcer.sources, &probe);
	bool listed = local && local->state != PFM_LOCAL_WITHDRAWN;

	if (should_announce(pfm, summary)) {
		if (listed) {
			local->ifindex = summary->path.ifindex;
			local->is_this_host = summary->path.local;
			return;
		}
		if (local)
			pfm_local_drop(pfm, local);
		add_local(pfm, summary);
	} else if (listed && local->state == PFM_LOCAL_ANNOUNCED && !summary->path.connected &&
		   pfm->mesh->in_use) {
		/* Peers follow the newest announcer: the wrong one, should the address come back.
		 */
		withdraw(pfm, local);
		pfm_schedule_hasten(pfm, local);
	} else if (listed && local->state == PFM_LOCAL_ANNOUNCED &&
		   !summary->route->flow.accepted) {
		withdraw(pfm, local);
	} else if (listed) {
		pfm_local_drop(pfm, local);
	}
}

void pfm_announcer_free(struct pfm *pfm)
{
	while (!RB_EMPTY(&pfm->announcer.sources))
		pfm_local_drop(pfm, RB_ROOT(&pfm->announcer.sources));
}
