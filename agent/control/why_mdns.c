/* `why` for the mDNS groups, which are reflected and not routed. */
#include <inttypes.h>
#include <string.h>

#include "control/show_mdns.h"
#include "proto/reflect/filter.h"
#include "proto/reflect/reflect.h"

/* A finding, and with a cause the verdict. Whether a host sends is not known here. */
static void add_step(struct answer *answer, const char *step, const struct error *detail,
		     const char *cause)
{
	struct record record = {0};

	record_text(&record, "step", step);
	record_text(&record, "detail", detail->text);
	record_text(&record, "cause", cause);
	record_set(&record, "flowing",
		   cause && strcmp(cause, "mdns_reflected") != 0 ? json_false() : json_null());
	answer_add(answer, &record);
}

/* Where the source has been heard, or else the link whose subnet holds it. */
static const struct iface *link_of(struct core *core, const struct addr *source)
{
	const struct iface *attached = NULL;
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		const struct reflect_link *link = reflect_link_on(iface, source->family);

		if (link && rate_table_knows(&link->rates, source))
			return iface;
		if (!attached && reflect_subnet_has(iface, source))
			attached = iface;
	}
	return attached;
}

static const char *extent_of(struct reflect_filter filter)
{
	if (!reflect_filter_passes_any(&filter))
		return "none";
	return reflect_filter_passes(&filter, SERVICE_ALL) && !filter.offering->deny.count &&
			       !filter.finding->deny.count
		       ? "all"
		       : "some";
}

/* Returns how many links get something of the input's. Tells whether one is left to another. */
static size_t add_outputs(struct answer *answer, const struct iface *in, enum family family,
			  bool *stands_by)
{
	struct iface *out;
	struct error text;
	size_t count = 0;

	RB_FOREACH(out, iface_tree, &show_core(answer)->ifaces) {
		struct mdns_status status = show_mdns_status(out, family);

		if (out == in || !status.state)
			continue;

		struct reflect_filter outward = reflect_filter_between(in, out);
		struct reflect_filter inward = reflect_filter_between(out, in);
		if (status.forwards)
			error_set(&text, "%s finds %s of the services of %s, and offers it %s",
				  out->link.name, extent_of(outward), in->link.name,
				  extent_of(inward));
		else
			error_set(&text, "%s gets nothing from us: %s", out->link.name,
				  status.reason.text);
		add_step(answer, "output", &text, NULL);
		*stands_by |= strcmp(status.state, "standby") == 0;
		count += status.forwards && (reflect_filter_passes_any(&outward) ||
					     reflect_filter_passes_any(&inward));
	}
	return count;
}

static const char *judge(struct answer *answer, const struct iface *in, struct error *verdict)
{
	const struct sg *sg = &answer->query.sg;
	struct mdns_status status = show_mdns_status(in, sg->group.family);
	struct error text;

	if (!status.state) {
		error_set(verdict, "%s does not reflect mDNS; add \"reflect: [mdns]\" to it.",
			  in->link.name);
		return "mdns_not_reflected";
	}
	if (!status.forwards) {
		error_set(verdict, "This router takes no mDNS from %s: %s.", in->link.name,
			  status.reason.text);
		return strcmp(status.state, "standby") == 0 ? "mdns_standby" : "mdns_not_reflected";
	}
	error_set(&text, "%s; so far %" PRIu64 " messages taken and %" PRIu64 " rate-limited",
		  in->link.name, in->counters[COUNTER_MDNS_RECEIVED],
		  in->counters[COUNTER_MDNS_RATE_LIMITED]);
	add_step(answer, "input", &text, NULL);

	bool stands_by = false;
	size_t count = add_outputs(answer, in, sg->group.family, &stands_by);
	if (!count && stands_by) {
		error_set(verdict, "This router stands by; another reflector carries mDNS from %s.",
			  in->link.name);
		return "mdns_standby";
	}
	if (!count) {
		error_set(verdict,
			  "No other link takes mDNS from %s; add \"reflect: [mdns]\" to one, or "
			  "widen links, offer and find.",
			  in->link.name);
		return "mdns_not_reflected";
	}
	error_set(verdict, "mDNS from %s is reflected to %zu link%s.%s", in->link.name, count,
		  count == 1 ? "" : "s",
		  reflect_link_on(in, sg->group.family)->has_received
			  ? ""
			  : " None has arrived yet; see that the firewall lets UDP port 5353 in.");
	return "mdns_reflected";
}

static bool is_configured(struct core *core, enum family family)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		if (show_mdns_status(iface, family).state)
			return true;
	}
	return false;
}

bool why_mdns(struct answer *answer)
{
	const struct sg *sg = &answer->query.sg;
	struct addr group = mdns_group(sg->group.family);
	struct core *core = show_core(answer);
	const char *cause = "mdns_not_reflected";
	struct error verdict;

	if (!addr_equal(&sg->group, &group))
		return false;

	const struct iface *in = link_of(core, &sg->source);
	if (!is_configured(core, group.family)) {
		cause = "link_local_group";
		error_set(&verdict,
			  "No router forwards %s, whose scope is one link; to carry mDNS across, "
			  "add \"reflect: [mdns]\" to each interface.",
			  ADDR_TEXT(&group));
	} else if (core_has_address(core, &sg->source)) {
		error_set(&verdict, "This router's own mDNS is not reflected; have its responder "
				    "serve each link.");
	} else if (!in) {
		error_set(
			&verdict,
			"%s is in no subnet of this router, and has not been heard on a link that "
			"reflects.",
			ADDR_TEXT(&sg->source));
	} else {
		cause = judge(answer, in, &verdict);
	}
	add_step(answer, "verdict", &verdict, cause);
	return true;
}
