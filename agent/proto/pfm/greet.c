#include "proto/pfm/greet.h"

#include "lib/base/memory.h"
#include "proto/pfm/batch.h"
#include "proto/pfm/links.h"
#include "proto/pfm/receive.h"

/* Neighbours that appear together share one greeting. */
#define GATHER_MS 50
/* 2,000 messages a second on all interfaces together, which no policer minds. */
#define MESSAGES_PER_BURST 8
#define BURST_GAP_MS 4

/* It names its interface by number, so that may vanish at any time. */
struct pfm_greeting {
	TAILQ_ENTRY(pfm_greeting) link;
	RB_ENTRY(pfm_greeting) node;
	uint32_t ifindex;
	enum family family;
	time_ms since_ms;
	struct pfm_mapping_key cached_from;
	bool cached_done;
	struct sg local_from;
	bool local_done;
};

static int greeting_compare(const struct pfm_greeting *a, const struct pfm_greeting *b)
{
	int order = COMPARE(a->ifindex, b->ifindex);

	return order ? order : COMPARE(a->family, b->family);
}

RB_GENERATE_LOCAL(pfm_greeting_tree, pfm_greeting, node, greeting_compare)

static void free_greeting(struct pfm *pfm, struct pfm_greeting *greeting)
{
	TAILQ_REMOVE(&pfm->greeter.greetings, greeting, link);
	memory_free(RB_REMOVE(pfm_greeting_tree, &pfm->greeter.by_link, greeting));
}

static bool add_mapping(const struct pfm *pfm, struct pfm_batch *batch, const struct iface *out,
			const struct pfm_mapping *mapping)
{
	const struct pfm_announcement announcement = {
		.sg = mapping->entry.sg,
		.holdtime_s =
			(uint16_t)(timer_remaining_ms(pfm->core->clock, &mapping->expiry_timer) /
				   1000),
		.transitive = mapping->transitive,
		.sub_tlvs = reader_make(mapping->sub_tlvs, mapping->sub_tlvs_size),
	};

	return !mapping->forwardable || (mapping->by_peer && out->link.traits.split_horizon) ||
	       !announcement.holdtime_s || pfm_batch_add(batch, &announcement);
}

/* The lowest key after that of the last mapping that was sent. */
static struct pfm_mapping_key key_after(struct pfm_mapping *last)
{
	struct pfm_mapping *next = pfm_mapping_next_of_originator(last);
	const struct sg beyond = {.group.family = FAMILY_COUNT};

	return (struct pfm_mapping_key){next ? next->entry.sg : beyond, last->originator->address};
}

static void send_cached(struct pfm *pfm, struct pfm_greeting *greeting, struct pim_iface *out)
{
	struct pfm_mapping *mapping = pfm_mapping_by_originator_from(pfm, &greeting->cached_from);
	struct pfm_batch batch;

	if (mapping && out->iface->link.traits.split_horizon)
		mapping = pfm_mapping_skip_peers(mapping);
	greeting->cached_done = !mapping || mapping->entry.sg.group.family != greeting->family;
	if (greeting->cached_done)
		return;
	pfm_batch_begin(&batch, &out, 1);
	for (; mapping && add_mapping(pfm, &batch, out->iface, mapping);
	     mapping = pfm_mapping_next_of_originator(mapping))
		greeting->cached_from = key_after(mapping);
	pfm_batch_send(&batch, out, &greeting->cached_from.originator, true);
}

/* New sources are about to be flooded anyway. */
static struct pfm_local *announced_from(struct pfm_local *local, enum family family)
{
	while (local && local->sg.group.family == family && local->state != PFM_LOCAL_ANNOUNCED)
		local = pfm_local_next_by_sender(local);
	return local && local->sg.group.family == family ? local : NULL;
}

static bool has_originator(const struct pfm_naming *naming, const struct pfm_local *local,
			   const struct addr *originator)
{
	struct addr own = pfm_originator_of(naming, local);

	return addr_equal(&own, originator);
}

static void send_local(struct pfm *pfm, struct pfm_greeting *greeting, struct pim_iface *out,
		       struct pfm_local *local)
{
	struct pfm_naming naming =
		out->iface->link.traits.full_mesh
			? (struct pfm_naming){.common = pfm->mesh->originator[out->family],
					      .for_all = true}
			: pfm_naming_of(pfm, out->family);
	struct addr originator = pfm_originator_of(&naming, local);
	uint8_t bytes[IP_PACKET_MAX + PFM_SUB_TLVS_MAX];
	struct writer scratch = writer_make(bytes, sizeof(bytes));
	struct pfm_batch batch;

	pfm_batch_begin(&batch, &out, 1);
	while (local && has_originator(&naming, local, &originator) &&
	       pfm_local_add_to(pfm, local, &batch, &scratch))
		local = announced_from(pfm_local_next_by_sender(local), greeting->family);
	greeting->local_done = !local;
	if (local)
		greeting->local_from = local->sg;
	if (addr_is_unspecified(&originator))
		return;
	/* A peer forwards only out of the mesh, where the floods that it missed never came. */
	pfm_batch_send(&batch, out, &originator, !out->iface->link.traits.full_mesh);
	if (!out->iface->link.traits.full_mesh)
		pfm_budget_spend(pfm);
}

/* Sends at most one message. Returns the time until there may be another, or TIME_NEVER. */
static time_ms step(struct pfm *pfm, struct pfm_greeting *greeting)
{
	struct pim_iface *out = pim_iface_find(pfm->pim, greeting->ifindex, greeting->family);
	time_ms age_ms = pfm->core->clock->now_ms - greeting->since_ms;

	if (!out || !out->neighbor_count || age_ms >= PFM_NO_FORWARD_WINDOW_MS ||
	    (greeting->cached_done && greeting->local_done) ||
	    pfm_stops_messages(out, BOUNDARY_OUT) ||
	    pfm_stops_type(out, BOUNDARY_OUT, PFM_TYPE_GSH))
		return TIME_NEVER;
	if (age_ms < GATHER_MS)
		return GATHER_MS - age_ms;
	if (!greeting->cached_done) {
		send_cached(pfm, greeting, out);
		return 0;
	}

	struct pfm_local *local = announced_from(
		pfm_local_by_sender_from(pfm, &greeting->local_from), greeting->family);
	if (!local)
		return TIME_NEVER;

	/* Floods go first: they reach the neighbour too. A peer is the only one to hear its own. */
	time_ms wait_ms =
		out->iface->link.traits.full_mesh
			? 0
			: MAX(pfm_budget_wait_ms(pfm, PFM_ROUTINE), pfm_scheduler_is_waiting(pfm));
	if (!wait_ms)
		send_local(pfm, greeting, out, local);
	return wait_ms;
}

static void timer_expired(struct timer *timer)
{
	struct pfm *pfm = CONTAINER_OF(timer, struct pfm, greeter.timer);
	struct pfm_greeting *greeting, *next;
	int sent = 0;

	TAILQ_FOREACH_SAFE(greeting, &pfm->greeter.greetings, link, next) {
		time_ms wait_ms = 0;

		while (sent < MESSAGES_PER_BURST && !(wait_ms = step(pfm, greeting)))
			sent++;
		if (wait_ms == TIME_NEVER)
			free_greeting(pfm, greeting);
		else
			timer_lower(pfm->core->clock, timer, MAX(wait_ms, BURST_GAP_MS));
		if (sent == MESSAGES_PER_BURST)
			return;
	}
}

static struct pfm_greeting *begin(struct pfm *pfm, const struct pim_iface *pim_iface)
{
	uint32_t ifindex = pim_iface->iface->link.ifindex;
	enum family family = pim_iface->family;
	struct pfm_greeting key = {.ifindex = ifindex, .family = family};
	struct pfm_greeting *greeting = RB_FIND(pfm_greeting_tree, &pfm->greeter.by_link, &key);

	if (greeting)
		free_greeting(pfm, greeting);
	greeting = core_alloc(pfm->core, sizeof(*greeting));
	if (!greeting)
		return NULL;
	*greeting = (struct pfm_greeting){
		.ifindex = ifindex,
		.family = family,
		.since_ms = pfm->core->clock->now_ms,
		.cached_from.originator = addr_unspecified(family),
		.local_from.source = addr_unspecified(family),
	};
	RB_INSERT(pfm_greeting_tree, &pfm->greeter.by_link, greeting);
	TAILQ_INSERT_TAIL(&pfm->greeter.greetings, greeting, link);
	timer_lower(pfm->core->clock, &pfm->greeter.timer, GATHER_MS);
	return greeting;
}

void pfm_greet(struct pfm *pfm, const struct pim_iface *pim_iface)
{
	begin(pfm, pim_iface);
}

/* When the link's newest neighbour came or restarted. The link has one. */
static time_ms newest_neighbor_ms(struct pim_iface *pim_iface)
{
	struct pim_neighbor *neighbor;
	time_ms newest_ms = 0;

	RB_FOREACH(neighbor, pim_neighbor_tree, &pim_iface->neighbors)
		newest_ms = MAX(newest_ms, neighbor->up_since_ms);
	return newest_ms;
}

/* A greeting that is under way starts over with the cache. A new one has only the cache. */
static void repeat_cached(struct pfm *pfm, struct pim_iface *out)
{
	struct pfm_greeting key = {.ifindex = out->iface->link.ifindex, .family = out->family};
	struct pfm_greeting *greeting = RB_FIND(pfm_greeting_tree, &pfm->greeter.by_link, &key);
	time_ms since_ms = newest_neighbor_ms(out);

	if (greeting) {
		greeting->cached_from =
			(struct pfm_mapping_key){.originator = addr_unspecified(out->family)};
		greeting->cached_done = false;
	} else if (pfm->core->clock->now_ms - since_ms < PFM_NO_FORWARD_WINDOW_MS &&
		   (greeting = begin(pfm, out))) {
		greeting->since_ms = since_ms;
		greeting->local_done = true;
	}
}

static void news_timer_expired(struct timer *timer)
{
	struct pfm *pfm = CONTAINER_OF(timer, struct pfm, greeter.news_timer);
	struct iface *iface;

	FOREACH_FAMILY(family) {
		struct pfm_news *news = &pfm->greeter.news[family];

		RB_FOREACH(iface, iface_tree, &pfm->core->ifaces) {
			struct pim_iface *out = pim_iface_on(iface, family);

			if (news->any && out && out->neighbor_count &&
			    iface->link.ifindex != news->only_from)
				repeat_cached(pfm, out);
		}
		news->any = false;
	}
}

/* It waits until the greeting that brings the news has ended, so as to repeat the cache once. */
void pfm_greet_again(struct pfm *pfm, const struct iface *from, enum family family)
{
	struct pfm_news *news = &pfm->greeter.news[family];
	uint32_t ifindex = from->link.ifindex;

	news->only_from = !news->any || news->only_from == ifindex ? ifindex : 0;
	news->any = true;
	timer_start(pfm->core->clock, &pfm->greeter.news_timer, GATHER_MS);
}

void pfm_greeter_init(struct pfm *pfm)
{
	TAILQ_INIT(&pfm->greeter.greetings);
	timer_init(&pfm->greeter.timer, timer_expired);
	timer_init(&pfm->greeter.news_timer, news_timer_expired);
}

void pfm_greeter_free(struct pfm *pfm)
{
	struct pfm_greeting *greeting, *next;

	TAILQ_FOREACH_SAFE(greeting, &pfm->greeter.greetings, link, next)
		free_greeting(pfm, greeting);
	timer_stop(&pfm->greeter.timer);
	timer_stop(&pfm->greeter.news_timer);
}
