/*
 * A data plane in namespaces that last as long as the test's process. Port N is a veth pair: the
 * router has rN, and the test sends and captures on hN. Datagrams come in on port 0.
 */
#pragma once

#include "bpf/frames.h"
#include "linux/dataplane/state.h"
#include "proto/config/config.h"
#include "support/values.h"

#define RIG_PORTS 20
#define RIG_PIN_DIR "/sys/fs/bpf/own/made/xpimd"

#define SOURCE4 "192.0.2.7"
#define GROUP4 "232.129.2.3"
#define SOURCE6 "2001:db8::7"
#define GROUP6 "ff3e::8102:304"

/* One flow of each family. */
extern const struct frame_spec flows[FAMILY_COUNT];

struct port {
	struct link link;
	struct link_setup setup;
	struct policy_settings policy;
	uint32_t peer_ifindex;
	bool takes_xdp;
	int fd;
};

struct rig {
	struct clock clock;
	struct limits_config limits;
	struct dataplane *dataplane;
	enum dataplane_mode mode;
	struct port ports[RIG_PORTS];
	size_t port_count;

	/* What the listener got: how many, and the last. */
	size_t packets;
	struct frame packet; /* from the IP header on */
	size_t copies;       /* to register; the last is in `packet` too */
	size_t onset_copies; /* likewise */
	size_t events;
	struct sg event;
	uint32_t ifindex;
};

extern struct rig rig;

/* Runs a test's body once on each path, with a rig of that many ports. */
#define TEST_BOTH_PATHS(suite, name, ports)          \
	static void suite##_##name(void);            \
	Test(suite, name##_on_xdp, .fini = rig_stop) \
	{                                            \
		rig_start(DATAPLANE_XDP, ports);     \
		suite##_##name();                    \
	}                                            \
	Test(suite, name##_on_tc, .fini = rig_stop)  \
	{                                            \
		rig_start(DATAPLANE_TC, ports);      \
		suite##_##name();                    \
	}                                            \
	static void suite##_##name(void)

/* Keeps the data plane polled until the condition holds. */
#define AWAIT(condition)                                                             \
	for (time_ms until_ = rig_now_ms() + SECONDS(10); !(condition); rig_poll(1)) \
	cr_assert_lt(rig_now_ms(), until_, "never came true: %s", #condition)

/* rig_start is these, in order. */
void rig_isolate(void);
struct dataplane *rig_open(const char *pin_dir, struct error *error);
struct port *rig_add_port(uint32_t ifindex); /* 0 for any */
void rig_enable(const struct port *port);
/* Only the call to the data plane, which may fail. */
bool rig_try_enable(const struct port *port, struct error *error);

void rig_start(enum dataplane_mode mode, size_t ports);
/* What rig_start does after rig_isolate, for a test that sets its own limits in between. */
void rig_launch(enum dataplane_mode mode, size_t ports);
/* For a test of what the programs remember on each CPU: a sender that moves finds none of it. */
void rig_keep_to_this_cpu(void);
/* Also shows that nothing is left. */
void rig_stop(void);

/* Runs a command, split at spaces, which must succeed. */
void rig_run(const char *format, ...) PRINTF_LIKE(1, 2);
time_ms rig_now_ms(void);
void rig_poll(int timeout_ms);
void rig_drain(void);
/* Turns NAPI on or off at the far end. The data plane may take a moment to learn of it. */
void rig_set_takes_xdp(struct port *port, bool takes);

#define PORT(number) (1U << (number))
struct sg rig_sg(const struct frame_spec *flow);
/* From port 0 to a set of PORTs. The first returns at once, the second when XDP has its devmap. */
void rig_set_route(const struct frame_spec *flow, uint32_t outputs);
void rig_route(const struct frame_spec *flow, uint32_t outputs);
struct dataplane_route_status rig_route_status(const struct frame_spec *flow);
bool rig_rides_xdp(const struct frame_spec *flow);

uint32_t rig_ifindex(size_t port);
uint64_t rig_count(size_t port, enum verdict verdict);

/* A socket that gets every frame which arrives on that device. */
int rig_open_capture(const char *name);
void rig_send_frame(size_t port, const struct frame *frame);
void rig_send(size_t port, const struct frame_spec *datagram);
bool rig_receive(size_t port, struct frame *frame, int timeout_ms);
/* Exactly one faithful copy leaves each of those PORTs, and nothing leaves any other. */
void rig_expect(const struct frame_spec *datagram, uint32_t outputs);
/* Sends a datagram, which must be reported. */
void rig_expect_event(size_t port, const struct frame_spec *flow);

/* Runs a program on a frame as if it had arrived on a port. One that passes must be unchanged. */
int rig_run_tc(size_t port, const struct frame *frame, int repeat);
int rig_run_xdp(size_t port, const struct frame *frame);
