/* What a protocol gives the router: one row of the table in table.h. */
#pragma once

#include "lib/base/addr.h"
#include "lib/base/error.h"
#include "lib/base/reader.h"
#include "proto/table.h"

struct config;
struct core;
struct forwarding;
struct iface;
struct iface_config;
struct ip_header;
struct link;
struct link_policy;
struct link_setup;
struct section;
struct source_news;
struct unicast_packet;

/* What a reload would do to the tables, counted in slices before it begins. Starts as zeros. */
struct reload_survey {
	size_t place; /* how far the count has come */
	size_t routes_coming, routes_going;
};

/*
 * How a protocol runs on one interface in one family. The router compares runs_on with
 * iface->instances whenever the link or its settings change, and makes up the difference.
 */
struct protocol_on_link {
	/* Asked only of a routed link that is up, or on which the instance goes on. */
	bool (*runs_on)(const struct iface *iface, enum family family);
	/* Sets the instance in iface->instances. False without memory; it is then tried again. */
	bool (*start)(void *self, struct iface *iface, enum family family);
	/* The link, its addresses or its settings have changed. False asks for a stop and a start.
	 */
	bool (*changed)(void *instance);
	/*
	 * Optional: the instance goes on while the link is down, in place of a stop and a start. It
	 * is told the link's state after each call of `changed`.
	 */
	void (*set_up)(void *instance, bool up);
	/* Optional: frees a slice of the state, ahead of a stop. Returns whether more is left. */
	bool (*drain)(void *instance);
	/* Clears the instance in iface->instances. */
	void (*stop)(void *instance);
};

/*
 * `self` is what create returned, and all but create and free is optional. The table is walked from
 * the top, except where this says "upwards": a protocol then goes before those that it uses.
 */
struct protocol {
	/* Its keys: at the top level, under `limits`, and in an interface's entry. */
	const struct section *settings, *limits, *iface_settings;
	/* The settings of a link that the protocol has made for itself, or NULL for another link.
	 */
	const struct iface_config *(*settings_of_link)(const struct config *config,
						       const struct link *link);
	/* Adds what the platform has to know of the protocol on a link with these settings. */
	void (*set_up_link)(const struct iface_config *config, struct link_setup *setup);

	/* NULL without memory. */
	void *(*create)(struct core *core);
	/* Upwards. The router is about to end, and the links still run, for goodbyes. */
	void (*leave)(void *self);
	/* Upwards, after the protocols have stopped on every link. */
	void (*free)(void *self);
	/* An allocation failed a while ago. Makes what follows from settings, links and neighbours.
	 */
	void (*mend)(void *self);

	const struct protocol_on_link *on_link;
	/*
	 * A link has come or gone, or has another name, state or address. The paths that this may
	 * move are named by unicast_changed.
	 */
	void (*links_changed)(void *self);
	/* A routed link has another policy now, from a reload or at run time. `old` may be NULL. */
	void (*policy_changed)(void *self, struct iface *iface, const struct link_policy *old);
	/* The unicast route to addresses within prefix may have changed; with NULL, to any. */
	void (*unicast_changed)(void *self, const struct prefix *prefix);
	/*
	 * What hosts want may have changed on some interface: of one source, or with (*,G) of every
	 * source that they do not name. The change may be under way, so take a note and ask later.
	 */
	void (*members_changed)(void *self, const struct sg *sg);
	/* An origin of the source registry has learned or forgotten a source. */
	void (*source_changed)(void *self, const struct source_news *news);

	/* The steps of a reload. The first counts a slice, and returns whether more is left. */
	bool (*survey_reload)(void *self, const struct config *next, struct reload_survey *survey);
	/* Only this one may refuse. Nothing has changed until it has passed. */
	bool (*check_reload)(void *self, const struct config *next,
			     const struct reload_survey *survey, struct error *error);
	/* The old settings are still in force, for goodbyes. */
	void (*reconfiguring)(void *self, const struct config *next);
	/* The new ones are in force, though not yet on the links. */
	void (*switched)(void *self, const struct reload_survey *survey);
	/* Upwards. The links have the new settings. Afterwards nothing may point into the old. */
	void (*reconfigured)(void *self, const struct config *old);
	/* Whether its timers are still making what the last reload calls for. */
	bool (*is_reconfiguring)(const void *self);

	/* Upwards, until one returns true for a packet that is its own. */
	bool (*receive)(void *self, struct iface *iface, const struct ip_header *header,
			struct reader payload);
	/* These take what their namesakes in router/router.h do. */
	void (*receive_own)(void *self, struct iface *iface, const struct ip_header *header,
			    struct reader payload);
	void (*receive_unicast)(void *self, struct iface *iface,
				const struct unicast_packet *packet);
	void (*own_group_changed)(void *self, const struct addr *group);
	void (*data_arrived)(void *self, struct iface *iface, const struct sg *sg);
	void (*data_copied)(void *self, struct iface *iface, struct reader packet,
			    size_t segment_size);
	void (*onset_copied)(void *self, struct iface *iface, struct reader packet,
			     size_t segment_size);
	void (*adopt_route)(void *self, const struct sg *sg, const struct forwarding *forwarding);
	void (*adopt_neighbor)(void *self, uint32_t ifindex, const struct addr *address);
	void (*take_over)(void *self);
};

extern const struct protocol *const protocols[PROTOCOL_COUNT];

#define FOREACH_PROTOCOL(id) for (size_t(id) = 0; (id) < PROTOCOL_COUNT; (id)++)
#define FOREACH_PROTOCOL_REVERSE(id) for (size_t(id) = PROTOCOL_COUNT; (id)-- > 0;)

/* Calls one function of every protocol that has it, from the top. */
#define PROTOCOLS_NOTIFY(core, function, ...)                                                    \
	do {                                                                                     \
		FOREACH_PROTOCOL(id_) {                                                          \
			if (protocols[id_]->function && (core)->protocols[id_])                  \
				protocols[id_]->function((core)->protocols[id_], ##__VA_ARGS__); \
		}                                                                                \
	} while (0)
