/*
 * meter SEND RELAY FEED SINK...
 *
 * Sends bursts of frames out of SEND. RELAY, its peer, redirects them out of FEED into the ring of
 * the router's input. The caller has put that ring's NAPI thread on our CPU at our real-time
 * priority, so it waits while we fill the ring and runs, alone, when we yield. The yield is timed.
 * A sink is xdp:INTERFACE or tc:INTERFACE, which count and drop, or socket:DESCRIPTOR, which is
 * read empty before the clock stops. trunk:INTERFACE and underlay:INTERFACE are no sinks, but share
 * out what arrives there among the sinks number:NUMBER.
 *
 * Each line of input asks for one run, and is answered by one line of JSON:
 *
 *     FILE HEADER-BYTES PAYLOAD-BYTES BURST BURSTS NOTE-TIMES
 *
 * The frames take their headers from the file in turn, and their payloads are zeros.
 */
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include "lib/base/util.h"
#include "meter.skel.h"
#include "tool.h"

#define FIXED_ARGUMENTS 4
#define SINKS_MAX 1024
#define READ_BATCH 64
#define LONGEST_READ 65536
/* Leaves the CPU to others between bursts, and keeps real-time throttling out of them. */
#define REST_US 200

struct sink {
	int ifindex; /* 0 for a socket */
	int socket;
	unsigned long long datagrams_read;
};

struct meter {
	struct meter_bpf *programs;
	int socket;
	size_t sent;
	struct sink sinks[SINKS_MAX];
	size_t sink_count;
};

struct run {
	char *headers;
	size_t header_count;
	size_t header_bytes;
	size_t payload_bytes;
	size_t burst;
	size_t bursts;
};

static void load_programs(struct meter *meter, int relay, int feed)
{
	meter->programs = meter_bpf__open();
	if (!meter->programs)
		err(EXIT_FAILURE, "cannot open the BPF object");
	meter->programs->rodata->feed_ifindex = (uint32_t)feed;
	if (meter_bpf__load(meter->programs))
		err(EXIT_FAILURE, "cannot load the BPF object");
	attach_xdp(meter->programs->progs.feed, relay);
}

static size_t next_number(char **rest)
{
	const char *word = strsep(rest, " \n");
	char *end = NULL;
	size_t value = word ? strtoul(word, &end, 10) : 0;

	if (end == word || *end)
		errx(EXIT_FAILURE, "expected a number");
	return value;
}

static void add_sink(struct meter *meter, char *name)
{
	const char *kind = strsep(&name, ":");

	if (name && (strcmp(kind, "trunk") == 0 || strcmp(kind, "underlay") == 0)) {
		attach_tc(*kind == 't' ? meter->programs->progs.sink_trunk
				       : meter->programs->progs.sink_underlay,
			  find_interface(name));
		return;
	}

	struct sink *sink = &meter->sinks[meter->sink_count++];
	if (strcmp(kind, "socket") == 0) {
		sink->socket = (int)next_number(&name);
		return;
	}
	bool numbered = strcmp(kind, "number") == 0;
	sink->ifindex = numbered ? (int)next_number(&name) : find_interface(name ? name : kind);
	if ((size_t)sink->ifindex >= ARRAY_SIZE(meter->programs->bss->copies))
		errx(EXIT_FAILURE, "the ifindex of a sink is too large");
	if (strcmp(kind, "xdp") == 0)
		attach_xdp(meter->programs->progs.sink_xdp, sink->ifindex);
	else if (!numbered)
		attach_tc(meter->programs->progs.sink_tc, sink->ifindex);
}

static void open_socket(struct meter *meter, int ifindex)
{
	const struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_ifindex = ifindex};

	meter->socket = socket(AF_PACKET, SOCK_RAW, 0);
	if (meter->socket < 0 || bind(meter->socket, (const void *)&address, sizeof(address)) < 0)
		err(EXIT_FAILURE, "cannot open a packet socket");
}

static void send_burst(struct meter *meter, const struct run *run)
{
	static char frame[ETH_FRAME_LEN];

	memset(frame, 0, sizeof(frame));
	for (size_t i = 0; i < run->burst; i++) {
		size_t turn = meter->sent++ % run->header_count;

		memcpy(frame, run->headers + turn * run->header_bytes, run->header_bytes);
		if (send(meter->socket, frame, run->header_bytes + run->payload_bytes, 0) < 0)
			err(EXIT_FAILURE, "cannot send");
	}
}

/* A socket with UDP_GRO returns a whole train as one message. */
static void read_empty(struct sink *sink, const struct run *run)
{
	static char buffer[LONGEST_READ];
	static struct iovec room = {buffer, sizeof(buffer)};
	static struct mmsghdr messages[READ_BATCH];
	int count = READ_BATCH;

	for (size_t i = 0; i < READ_BATCH; i++)
		messages[i].msg_hdr = (struct msghdr){.msg_iov = &room, .msg_iovlen = 1};
	while (count == READ_BATCH) {
		count = recvmmsg(sink->socket, messages, READ_BATCH, MSG_DONTWAIT, NULL);
		for (int i = 0; i < count; i++)
			sink->datagrams_read += messages[i].msg_len / run->payload_bytes;
	}
}

static void read_sockets(struct meter *meter, const struct run *run)
{
	for (size_t i = 0; i < meter->sink_count && !meter->sinks[i].ifindex; i++)
		read_empty(&meter->sinks[i], run);
}

static unsigned long long copies_at(const struct meter *meter, const struct sink *sink)
{
	const volatile __u64 *copies = meter->programs->bss->copies;

	return sink->ifindex ? copies[sink->ifindex] : sink->datagrams_read;
}

static unsigned long long all_copies(const struct meter *meter)
{
	unsigned long long total = 0;

	for (size_t i = 0; i < meter->sink_count; i++)
		total += copies_at(meter, &meter->sinks[i]);
	return total;
}

static long long now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

/* Prints the nanoseconds, the copies that came in them, and when the first and the last came. */
static void time_burst(struct meter *meter, const struct run *run)
{
	volatile struct meter_bpf__bss *sinks = meter->programs->bss;

	send_burst(meter, run);
	sinks->first_ns = 0;

	unsigned long long copies_before = all_copies(meter);
	long long start_ns = now_ns();
	sched_yield();
	read_sockets(meter, run);
	long long end_ns = now_ns();

	printf("[%lld, %llu, %lld, %lld]", end_ns - start_ns, all_copies(meter) - copies_before,
	       (long long)sinks->first_ns - start_ns, (long long)sinks->last_ns - start_ns);
	usleep(REST_US);
	read_sockets(meter, run);
}

static void map_headers(struct run *run, const char *path)
{
	FILE *file = fopen(path, "re");
	struct stat status;

	if (!file || fstat(fileno(file), &status))
		err(EXIT_FAILURE, "%s", path);
	run->header_count = (size_t)status.st_size / run->header_bytes;
	run->headers = mmap(NULL, run->header_count * run->header_bytes, PROT_READ,
			    MAP_SHARED | MAP_POPULATE, fileno(file), 0);
	if (run->headers == MAP_FAILED)
		err(EXIT_FAILURE, "%s", path);
	fclose(file);
}

static void answer(struct meter *meter, char *line)
{
	const char *path = strsep(&line, " ");
	struct run run;

	run.header_bytes = next_number(&line);
	run.payload_bytes = next_number(&line);
	run.burst = next_number(&line);
	run.bursts = next_number(&line);
	if (!run.header_bytes || !run.payload_bytes ||
	    run.header_bytes + run.payload_bytes > ETH_FRAME_LEN)
		errx(EXIT_FAILURE, "a frame has a header, a payload and at most 1,514 bytes");
	meter->programs->bss->note_times = next_number(&line);
	meter->programs->bss->frame_bytes = run.header_bytes + run.payload_bytes;
	map_headers(&run, path);

	printf("{\"bursts\": [");
	for (size_t i = 0; i < run.bursts; i++) {
		printf("%s", i ? ", " : "");
		time_burst(meter, &run);
	}
	printf("], \"copies\": [");
	for (size_t i = 0; i < meter->sink_count; i++)
		printf("%s%llu", i ? ", " : "", copies_at(meter, &meter->sinks[i]));
	printf("]}\n");
	fflush(stdout);
	munmap(run.headers, run.header_count * run.header_bytes);
}

int main(int argc, char **argv)
{
	static struct meter meter;
	static char output[1 << 20]; /* so that the reader is not woken in the middle of a run */
	const struct sched_param priority = {.sched_priority = 1};
	char line[1024];

	if (argc <= FIXED_ARGUMENTS || argc > FIXED_ARGUMENTS + SINKS_MAX)
		errx(EXIT_FAILURE, "usage: meter SEND RELAY FEED SINK...");
	setvbuf(stdout, output, _IOFBF, sizeof(output));
	open_socket(&meter, find_interface(argv[1]));
	load_programs(&meter, find_interface(argv[2]), find_interface(argv[3]));
	for (int i = FIXED_ARGUMENTS; i < argc; i++)
		add_sink(&meter, argv[i]);
	if (sched_setscheduler(0, SCHED_FIFO, &priority) < 0)
		err(EXIT_FAILURE, "cannot get real-time priority");
	puts("{}");
	fflush(stdout);
	while (fgets(line, sizeof(line), stdin))
		answer(&meter, line);
	return EXIT_SUCCESS;
}
