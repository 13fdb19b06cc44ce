#include "proto/sources/sources.h"

#include "proto/protocol.h"

static int entry_compare(const struct source_entry *a, const struct source_entry *b)
{
	int order = sg_compare(&a->sg, &b->sg);

	return order ? order : addr_compare(&a->by, &b->by);
}

RB_GENERATE_LOCAL(source_tree, source_entry, node, entry_compare)

void source_origin_add(struct source_origin *origin, struct core *core, const char *name,
		       bool announces)
{
	*origin = (struct source_origin){.core = core, .name = name, .announces = announces};
	SLIST_INSERT_HEAD(&core->source_origins, origin, link);
}

void source_origin_remove(struct source_origin *origin)
{
	SLIST_REMOVE(&origin->core->source_origins, origin, source_origin, link);
}

void source_learned(struct source_origin *origin, struct source_entry *entry, struct iface *in,
		    time_ms keepalive_ms)
{
	const struct source_news news = {origin, &entry->sg,
					 entry->listed ? SOURCE_REFRESHED : SOURCE_LEARNED, in,
					 keepalive_ms};

	if (!entry->listed)
		RB_INSERT(source_tree, &origin->entries, entry);
	entry->listed = true;
	PROTOCOLS_NOTIFY(origin->core, source_changed, &news);
}

void source_forgotten(struct source_origin *origin, struct source_entry *entry)
{
	const struct source_news news = {
		.origin = origin, .sg = &entry->sg, .event = SOURCE_FORGOTTEN};

	RB_REMOVE(source_tree, &origin->entries, entry);
	entry->listed = false;
	if (origin->core->ending == CORE_RUNNING)
		PROTOCOLS_NOTIFY(origin->core, source_changed, &news);
}

struct source_entry *source_from(const struct source_origin *origin, const struct sg *sg,
				 const struct addr *by)
{
	struct source_entry key = {.sg = *sg, .by = *by};

	return RB_NFIND(source_tree, (struct source_tree *)&origin->entries, &key);
}

struct source_entry *source_next(struct source_entry *entry)
{
	return RB_NEXT(source_tree, NULL, entry);
}

struct source_entry *source_find(const struct source_origin *origin, const struct sg *sg)
{
	struct source_entry *entry = source_from(origin, sg, &(struct addr){0});

	return entry && sg_compare(&entry->sg, sg) == 0 ? entry : NULL;
}

const struct source_origin *source_announcer(const struct core *core, const struct sg *sg)
{
	const struct source_origin *origin;

	SLIST_FOREACH(origin, &core->source_origins, link) {
		if (origin->announces && source_find(origin, sg))
			break;
	}
	return origin;
}
