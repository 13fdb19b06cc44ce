#include "proto/reflect/filter.h"

#include "lib/wire/mdns_name.h"

static const struct reflect_rule *rule_toward(const struct iface *own, const struct iface *other)
{
	const struct reflect_config *config = reflect_iface_settings(own->config);

	for (size_t i = 0; i < config->rule_count; i++) {
		const struct name_list *links = &config->rules[i].links;
		bool matches = !links->count;

		for (size_t j = 0; !matches && j < links->count; j++)
			matches = config_name_matches(links->items[j], other->link.name);
		if (matches)
			return &config->rules[i];
	}
	return NULL;
}

struct reflect_filter reflect_filter_between(const struct iface *offering,
					     const struct iface *finding)
{
	return (struct reflect_filter){rule_toward(offering, finding),
				       rule_toward(finding, offering)};
}

static bool names(const struct service_list *list, uint64_t service)
{
	for (size_t i = 0; i < list->count; i++) {
		if (list->items[i].key == service)
			return true;
	}
	return false;
}

static bool covers(const struct service_list *list, uint64_t service)
{
	return names(list, SERVICE_ALL) || names(list, service);
}

/* A sleep proxy answers ARP for its sleeping clients, which it can do only on its own link. */
static bool is_sleep_proxy(uint64_t service)
{
	static const char labels[] = "\14_sleep-proxy\4_udp";

	return service == mdns_labels_hash(reader_make(labels, sizeof(labels) - 1));
}

bool reflect_filter_passes(const struct reflect_filter *filter, uint64_t service)
{
	const struct reflect_rule *offering = filter->offering, *finding = filter->finding;

	return offering && finding && covers(&offering->offer, service) &&
	       covers(&finding->find, service) && !covers(&offering->deny, service) &&
	       !covers(&finding->deny, service) && !is_sleep_proxy(service);
}

static bool passes_one_of(const struct reflect_filter *filter, const struct service_list *list)
{
	for (size_t i = 0; i < list->count; i++) {
		if (list->items[i].key != SERVICE_NONE &&
		    reflect_filter_passes(filter, list->items[i].key))
			return true;
	}
	return false;
}

bool reflect_filter_passes_any(const struct reflect_filter *filter)
{
	return filter->offering && filter->finding &&
	       (passes_one_of(filter, &filter->offering->offer) ||
		passes_one_of(filter, &filter->finding->find));
}
