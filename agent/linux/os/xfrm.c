/* A notification only asks for new dumps: the tables change seldom, and in many ways. */
#include "linux/os/xfrm.h"

#include <netinet/in.h>

#include <linux/xfrm.h>

#include "lib/base/memory.h"
#include "linux/os/monitor.h"
#include "linux/os/xfrm_table.h"

struct xfrm {
	struct monitor monitor;
	struct xfrm_table table;
	struct xfrm_table next; /* what the dumps under way have brought */
	xfrm_listener *listener;
	void *context;
};

static struct xfrm *self_of(struct monitor *monitor)
{
	return CONTAINER_OF(monitor, struct xfrm, monitor);
}

static void on_round(struct monitor *monitor)
{
	xfrm_table_clear(&self_of(monitor)->next);
}

static void on_message(struct monitor *monitor, const struct nlmsghdr *message)
{
	if (monitor_is_dump_row(monitor, message))
		monitor->round_spoiled |= !xfrm_table_add(&self_of(monitor)->next, message);
	else if (xfrm_news_matters(message))
		monitor_resync(monitor);
}

static void on_sweep(struct monitor *monitor)
{
	struct xfrm *self = self_of(monitor);

	xfrm_table_clear(&self->table);
	self->table = self->next;
	self->next = (struct xfrm_table){0};
	if (self->listener)
		self->listener(self->context);
}

static const int groups[] = {XFRMNLGRP_POLICY, XFRMNLGRP_SA, XFRMNLGRP_EXPIRE};
static const struct monitor_dump dumps[] = {{.type = XFRM_MSG_GETPOLICY}, {.type = XFRM_MSG_GETSA}};

static const struct monitor_subject subject = {
	.name = "IPsec policies and SAs",
	.bus = NETLINK_XFRM,
	.groups = groups,
	.group_count = ARRAY_SIZE(groups),
	.dumps = dumps,
	.dump_count = ARRAY_SIZE(dumps),
	.round_begins = on_round,
	.message = on_message,
	.sweep = on_sweep,
};

struct xfrm *xfrm_open(struct loop *loop, xfrm_listener *listener, void *context,
		       struct error *error)
{
	struct xfrm *self = memory_alloc(sizeof(*self));

	if (!self) {
		error_set(error, "out of memory");
		return NULL;
	}
	if (!monitor_open(&self->monitor, &subject, loop, error)) {
		xfrm_close(self);
		return NULL;
	}
	self->listener = listener;
	self->context = context;
	return self;
}

void xfrm_close(struct xfrm *xfrm)
{
	if (!xfrm)
		return;
	monitor_close(&xfrm->monitor);
	xfrm_table_clear(&xfrm->table);
	xfrm_table_clear(&xfrm->next);
	memory_free(xfrm);
}

enum ipsec_state xfrm_state(const struct xfrm *xfrm, const struct link *link,
			    const struct addr *source)
{
	return xfrm ? xfrm_table_state(&xfrm->table, link, source) : IPSEC_UNKNOWN;
}
