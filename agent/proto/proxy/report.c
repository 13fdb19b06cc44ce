/*
 * Builds and paces reports. The queues hold groups, not packets, so a report says what is true when
 * it is sent, and groups that are due together share packets.
 */
#include "proto/proxy/state.h"

#define UNSOLICITED_REPORT_INTERVAL_MS SECONDS(1)
#define REPORT_HEADER_SIZE 8
#define RECORD_HEADER_SIZE 4 /* before the group */
#define BURST_PACKETS 32
#define BURST_PAUSE_MS 8

/* The packets of one turn. */
struct burst {
	struct proxy_iface *uplink;
	size_t packet_count;
	struct writer records; /* of the packet that is being filled */
	uint16_t record_count;
};

typedef bool source_filter(const struct proxy_group *group, const struct proxy_source *source);

static size_t records_room(const struct proxy_iface *uplink)
{
	size_t room = iface_payload_room(uplink->iface, uplink->family, true);

	return room - MIN(room, REPORT_HEADER_SIZE);
}

static void send_message(struct burst *burst, const struct gmp_message *message)
{
	struct iface *iface = burst->uplink->iface;
	struct ip_header header = gmp_ip_header(&burst->uplink->address, message);
	uint8_t bytes[IP_PACKET_MAX];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	gmp_encode(&writer, &header, message);
	burst->packet_count++;
	if (iface_send(iface, &header, writer_since(&writer, 0)))
		iface_count(iface, COUNTER_PROXY_REPORT_SENT);
}

static void flush(struct burst *burst)
{
	if (burst->record_count)
		send_message(burst, &(struct gmp_message){
					    .type = GMP_REPORT,
					    .version = GMP_V3,
					    .record_count = burst->record_count,
					    .records = writer_since(&burst->records, 0),
				    });
	burst->records = writer_make(burst->records.bytes, burst->records.capacity);
	burst->record_count = 0;
}

static void put_record(struct burst *burst, enum gmp_record_type type,
		       const struct proxy_group *group, const struct writer *sources)
{
	size_t size = RECORD_HEADER_SIZE + family_size(group->address.family) + sources->size;

	if (size > writer_room(&burst->records))
		flush(burst);
	gmp_write_record(&burst->records,
			 &(struct gmp_record){type, group->address, writer_since(sources, 0)});
	burst->record_count += !burst->records.failed;
}

/* RFC 9776 §4.2.17: a list that no packet holds is split, or if it excludes, cut short. */
static void add_whole_record(struct burst *burst, enum gmp_record_type type,
			     struct proxy_group *group, source_filter *belongs)
{
	size_t address_size = family_size(group->address.family);
	size_t room = burst->records.capacity;
	bool excludes = type == GMP_IS_EX || type == GMP_TO_EX;
	uint8_t bytes[IP_PACKET_MAX];
	struct writer sources =
		writer_make(bytes, room - MIN(room, RECORD_HEADER_SIZE + address_size));
	struct proxy_source *source;

	RB_FOREACH(source, proxy_source_tree, &group->sources) {
		if (!belongs(group, source))
			continue;
		if (writer_room(&sources) < address_size) {
			if (excludes) {
				iface_count(burst->uplink->iface, COUNTER_PROXY_EXCLUDE_CUT);
				break;
			}
			put_record(burst, type, group, &sources);
			sources = writer_make(bytes, sources.capacity);
		}
		writer_addr(&sources, &source->address);
	}
	if (sources.size || excludes || type == GMP_TO_IN)
		put_record(burst, type, group, &sources);
}

static bool is_none(const struct proxy_group *group, const struct proxy_source *source)
{
	(void)group, (void)source;
	return false;
}

/* Whether to keep back what takes something away, for the sake of the local stack. */
static bool withholds(struct proxy_group *group)
{
	if (!proxy_stack_has_joined(group))
		return false;
	if (!group->withheld)
		iface_count(group->uplink->iface, COUNTER_PROXY_LEAVE_WITHHELD);
	group->withheld = true;
	return true;
}

static bool has_source(struct proxy_group *group, source_filter *belongs)
{
	struct proxy_source *source;

	RB_FOREACH(source, proxy_source_tree, &group->sources) {
		if (belongs(group, source))
			return true;
	}
	return false;
}

/* Beside the local stack, only the part of a record that asks for something is sent. */
static void add_record(struct burst *burst, enum gmp_record_type type, struct proxy_group *group,
		       source_filter *belongs)
{
	bool refuses = type == GMP_IS_EX || type == GMP_TO_EX || type == GMP_BLOCK;

	/* A router reads IS_IN as it does ALLOW, but a switch may take it for all that we want. */
	if ((type == GMP_TO_IN && withholds(group)) ||
	    (type == GMP_IS_IN && proxy_stack_has_joined(group)))
		type = GMP_ALLOW;
	else if (refuses && has_source(group, belongs) && withholds(group))
		belongs = is_none;
	add_whole_record(burst, type, group, belongs);
}

static bool is_listed(const struct proxy_group *group, const struct proxy_source *source)
{
	(void)group;
	return source->listed;
}

static bool is_newly_wanted(const struct proxy_group *group, const struct proxy_source *source)
{
	return source->reports_left && source->listed != group->exclude;
}

static bool is_newly_unwanted(const struct proxy_group *group, const struct proxy_source *source)
{
	return source->reports_left && source->listed == group->exclude;
}

static bool is_queried_and_wanted(const struct proxy_group *group,
				  const struct proxy_source *source)
{
	return source->queried && source->listed != group->exclude;
}

/* IGMPv1 has no leave. */
static void send_older(struct burst *burst, struct proxy_group *group)
{
	enum gmp_version version = burst->uplink->version;
	bool member = proxy_group_is_member(group);

	if (member || (version != GMP_V1 && !withholds(group)))
		send_message(burst, &(struct gmp_message){.type = member ? GMP_REPORT : GMP_LEAVE,
							  .version = version,
							  .group = group->address});
}

/* Returns whether any retransmission is left. */
static bool count_down(struct proxy_group *group)
{
	struct proxy_source *source;

	group->mode_reports_left -= group->mode_reports_left > 0;

	bool more = group->mode_reports_left;
	RB_FOREACH(source, proxy_source_tree, &group->sources) {
		source->reports_left -= source->reports_left > 0;
		more |= source->reports_left > 0;
	}
	return more;
}

/* RFC 9776 §5.1, Table 4. */
static void add_change(struct burst *burst, struct proxy_group *group)
{
	if (burst->uplink->version != GMP_V3) {
		send_older(burst, group);
	} else if (group->mode_reports_left) {
		add_record(burst, group->exclude ? GMP_TO_EX : GMP_TO_IN, group, is_listed);
	} else {
		add_record(burst, GMP_ALLOW, group, is_newly_wanted);
		add_record(burst, GMP_BLOCK, group, is_newly_unwanted);
	}
	proxy_turn_move(&group->change, count_down(group) ? &burst->uplink->repeats : NULL);
	proxy_group_tidy(group);
}

/* RFC 9776 §5.2, Table 5. */
static void add_answer(struct burst *burst, struct proxy_group *group)
{
	proxy_turn_move(&group->answer, NULL);
	timer_stop(&group->answer_timer);
	if (burst->uplink->version != GMP_V3) {
		if (proxy_group_is_member(group))
			send_older(burst, group);
	} else if (group->queried_count) {
		add_record(burst, GMP_IS_IN, group, is_queried_and_wanted);
	} else {
		add_record(burst, group->exclude ? GMP_IS_EX : GMP_IS_IN, group, is_listed);
	}
	proxy_group_forget_queried(group);
	proxy_group_tidy(group);
}

/* Changes go first: somebody is waiting for them. Returns the number of packets. */
static size_t send_burst(struct proxy_iface *uplink, size_t most_packets)
{
	uint8_t bytes[IP_PACKET_MAX];
	struct burst burst = {uplink, .records = writer_make(bytes, records_room(uplink))};

	while (burst.packet_count < most_packets) {
		struct proxy_turn *change = TAILQ_FIRST(&uplink->changes);
		struct proxy_turn *answer = TAILQ_FIRST(&uplink->answers);

		if (change)
			add_change(&burst, CONTAINER_OF(change, struct proxy_group, change));
		else if (answer)
			add_answer(&burst, CONTAINER_OF(answer, struct proxy_group, answer));
		else
			break;
	}
	flush(&burst);
	return burst.packet_count;
}

static time_ms pause_after_ms(size_t packet_count)
{
	return (time_ms)(packet_count * BURST_PAUSE_MS / BURST_PACKETS);
}

time_ms proxy_report_duration_ms(const struct proxy_iface *uplink)
{
	size_t size = uplink->member_count * RECORD_HEADER_SIZE +
		      (uplink->member_count + uplink->listed_count) * family_size(uplink->family);
	size_t room = records_room(uplink);

	/* At worst, records leave half of each packet empty. */
	return room ? pause_after_ms(2 * size / room) : 0;
}

static void send_timer_expired(struct timer *timer)
{
	struct proxy_iface *uplink = CONTAINER_OF(timer, struct proxy_iface, send_timer);
	struct core *core = uplink->iface->core;
	time_ms pause_ms = pause_after_ms(send_burst(uplink, BURST_PACKETS));

	if (pause_ms)
		timer_start(core->clock, timer, pause_ms);
	if (!TAILQ_EMPTY(&uplink->repeats) && !timer_is_running(&uplink->repeat_timer))
		timer_start(core->clock, &uplink->repeat_timer,
			    random_between_ms(&core->random, 1, UNSOLICITED_REPORT_INTERVAL_MS));
}

static void repeat_timer_expired(struct timer *timer)
{
	struct proxy_iface *uplink = CONTAINER_OF(timer, struct proxy_iface, repeat_timer);

	while (!TAILQ_EMPTY(&uplink->repeats))
		proxy_turn_move(TAILQ_FIRST(&uplink->repeats), &uplink->changes);
	proxy_report_soon(uplink);
}

void proxy_report_soon(struct proxy_iface *uplink)
{
	if (!timer_is_running(&uplink->send_timer))
		timer_start(uplink->iface->core->clock, &uplink->send_timer, 0);
}

void proxy_report_init(struct proxy_iface *uplink)
{
	TAILQ_INIT(&uplink->changes);
	TAILQ_INIT(&uplink->answers);
	TAILQ_INIT(&uplink->repeats);
	timer_init(&uplink->send_timer, send_timer_expired);
	timer_init(&uplink->repeat_timer, repeat_timer_expired);
}

void proxy_report_stop(struct proxy_iface *uplink)
{
	if (uplink->iface->link.up)
		send_burst(uplink, SIZE_MAX);
	timer_stop(&uplink->send_timer);
	timer_stop(&uplink->repeat_timer);
}
