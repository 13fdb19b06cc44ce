#include "linux/os/fib_reliance.h"

#include "lib/base/memory.h"
#include "proto/core/span.h"

struct fib_reliance {
	RB_ENTRY(fib_reliance) in_tree;
	TAILQ_ENTRY(fib_reliance) in_queue;
	struct fib_reliance_queue *queue; /* or NULL */
	struct fib_support support;
	struct span span;
};

static int compare_reliances(const struct fib_reliance *a, const struct fib_reliance *b)
{
	return a->support.ifindex != b->support.ifindex
		       ? COMPARE(a->support.ifindex, b->support.ifindex)
		       : COMPARE(a->support.ipv4_source, b->support.ipv4_source);
}

RB_GENERATE_LOCAL(fib_reliance_tree, fib_reliance, in_tree, compare_reliances)

static struct fib_reliance *get(struct fib_reliances *reliances, struct fib_support support)
{
	struct fib_reliance key = {.support = support};
	struct fib_reliance *reliance = RB_FIND(fib_reliance_tree, &reliances->tree, &key);

	if (reliance)
		return reliance;
	reliance = memory_copy(&key, sizeof(key));
	if (reliance)
		RB_INSERT(fib_reliance_tree, &reliances->tree, reliance);
	return reliance;
}

static void set_queue(struct fib_reliance *reliance, struct fib_reliance_queue *queue)
{
	if (reliance->queue)
		TAILQ_REMOVE(reliance->queue, reliance, in_queue);
	if (queue)
		TAILQ_INSERT_TAIL(queue, reliance, in_queue);
	reliance->queue = queue;
}

static void destroy(struct fib_reliances *reliances, struct fib_reliance *reliance)
{
	set_queue(reliance, NULL);
	RB_REMOVE(fib_reliance_tree, &reliances->tree, reliance);
	memory_free(reliance);
}

/* The span is a copy, because the listener may look addresses up at once. */
static void report(const struct fib_reliances *reliances, struct span span)
{
	FOREACH_FAMILY(family) {
		if (span_prefix(&span, family))
			reliances->report(reliances->context, span_prefix(&span, family));
	}
}

void fib_reliances_init(struct fib_reliances *reliances)
{
	TAILQ_INIT(&reliances->shaken);
	TAILQ_INIT(&reliances->settling);
}

void fib_reliances_clear(struct fib_reliances *reliances)
{
	while (!RB_EMPTY(&reliances->tree))
		destroy(reliances, RB_ROOT(&reliances->tree));
	reliances->incomplete = false;
}

void fib_reliances_note(struct fib_reliances *reliances, struct fib_support support,
			const struct addr *address)
{
	struct fib_reliance *reliance = get(reliances, support);

	if (reliance)
		span_add(&reliance->span, address);
	else
		reliances->incomplete = true;
}

bool fib_reliances_shake(struct fib_reliances *reliances, struct fib_support support)
{
	struct fib_reliance *reliance = get(reliances, support);

	if (!reliance || reliances->incomplete)
		return false;

	struct span span = reliance->span;
	reliance->span = (struct span){0};
	set_queue(reliance, &reliances->shaken);
	report(reliances, span);
	return true;
}

void fib_reliances_begin_settling(struct fib_reliances *reliances)
{
	while (!TAILQ_EMPTY(&reliances->shaken))
		set_queue(TAILQ_FIRST(&reliances->shaken), &reliances->settling);
}

void fib_reliances_end_settling(struct fib_reliances *reliances)
{
	while (!TAILQ_EMPTY(&reliances->settling)) {
		struct fib_reliance *reliance = TAILQ_FIRST(&reliances->settling);
		struct span span = reliance->span;

		destroy(reliances, reliance);
		report(reliances, span);
	}
}
