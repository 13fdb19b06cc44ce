/* Attaching, pinning, limits, and cleaning up. */
#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <errno.h>
#include <linux/if_link.h>
#include <signal.h>
#include <string.h>
#include <sys/capability.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bpf/rig.h"
#include "linux/dataplane/removal.h"

TestSuite(lifecycle, .fini = rig_stop);

static uint32_t xdp_program_on(size_t port)
{
	uint32_t id = 0;

	cr_assert_eq(bpf_xdp_query_id((int)rig_ifindex(port), 0, &id), 0);
	return id;
}

static struct dataplane_link_status status_of(uint32_t ifindex)
{
	struct dataplane_link_status status;

	cr_assert(dataplane_link_status(rig.dataplane, ifindex, &status));
	return status;
}

static struct dataplane_status overall_status(void)
{
	struct dataplane_status status;

	dataplane_status(rig.dataplane, &status);
	return status;
}

static void expect_words(const char *text, const char *words)
{
	cr_assert_not_null(strstr(text, words), "\"%s\" lacks \"%s\"", text, words);
}

Test(lifecycle, the_path_follows_the_setting)
{
	rig_start(DATAPLANE_AUTO, 1);
	cr_assert_str_eq(status_of(rig_ifindex(0)).path, "tc");
	expect_words(status_of(rig_ifindex(0)).reason, "auto");

	rig.ports[0].setup.dataplane = DATAPLANE_XDP;
	rig_enable(&rig.ports[0]);
	cr_assert_str_eq(status_of(rig_ifindex(0)).path, "xdp");
	cr_assert_str_empty(status_of(rig_ifindex(0)).reason);
	cr_assert_neq(xdp_program_on(0), 0);

	rig.ports[0].setup.dataplane = DATAPLANE_TC;
	rig_enable(&rig.ports[0]);
	cr_assert_eq(xdp_program_on(0), 0);
}

Test(lifecycle, a_refusal_of_xdp_keeps_the_drivers_reason)
{
	rig_start(DATAPLANE_XDP, 0);
	struct port *port = rig_add_port(0);
	rig_run("ip link delete r0");
	rig_run("ip link add r0 index %u up numrxqueues 1 numtxqueues 2 type veth peer name h0 "
		"numtxqueues 2",
		rig_ifindex(0));
	rig_enable(port);
	cr_assert_str_eq(status_of(rig_ifindex(0)).path, "tc");
	expect_words(status_of(rig_ifindex(0)).reason, "queues");
	cr_assert_eq(xdp_program_on(0), 0);
}

Test(lifecycle, a_foreign_xdp_program_stays)
{
	const struct bpf_insn pass[] = {{.code = BPF_ALU64 | BPF_MOV | BPF_K, .imm = XDP_PASS},
					{.code = BPF_JMP | BPF_EXIT}};

	rig_start(DATAPLANE_XDP, 0);
	struct port *port = rig_add_port(0);
	int fd = bpf_prog_load(BPF_PROG_TYPE_XDP, "foreign", "GPL", pass, ARRAY_SIZE(pass), NULL);
	cr_assert_eq(bpf_xdp_attach((int)rig_ifindex(0), fd, XDP_FLAGS_DRV_MODE, NULL), 0);
	uint32_t foreign = xdp_program_on(0);

	rig_enable(port);
	rig_enable(rig_add_port(0));
	expect_words(status_of(rig_ifindex(0)).reason, "another XDP program");
	rig_set_route(&flows[0], PORT(1));
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(1));
	rig_stop();
	cr_assert_eq(xdp_program_on(0), foreign);
	cr_assert_eq(xdp_program_on(1), 0);

	/* Having looked at it must not keep it loaded. */
	cr_assert_eq(bpf_xdp_detach((int)rig_ifindex(0), XDP_FLAGS_DRV_MODE, NULL), 0);
	close(fd);
	for (time_ms until = rig_now_ms() + SECONDS(10);
	     (fd = bpf_prog_get_fd_by_id(foreign)) != -ENOENT; usleep(1000)) {
		close(fd);
		cr_assert_lt(rig_now_ms(), until, "the program is still loaded");
	}
}

static void end_turn(void)
{
	clock_set(&rig.clock, rig.clock.now_ms + 1);
	clock_run(&rig.clock, SIZE_MAX);
}

Test(lifecycle, xdp_outlasts_a_short_outage_of_hardware)
{
	rig_start(DATAPLANE_XDP, 0);
	struct port *port = rig_add_port(0);
	port->link.kind[0] = '\0';
	rig_enable(port);
	dataplane_link_disable(rig.dataplane, rig_ifindex(0));
	cr_assert_neq(xdp_program_on(0), 0);
	rig_enable(port);
	cr_assert_str_eq(status_of(rig_ifindex(0)).path, "xdp");

	dataplane_link_disable(rig.dataplane, rig_ifindex(0));
	clock_set(&rig.clock, rig.clock.now_ms + SECONDS(61));
	rig_poll(0);
	end_turn();
	cr_assert_eq(xdp_program_on(0), 0);
}

static size_t ports_with_programs(void)
{
	size_t count = 0;

	for (size_t i = 0; i < rig.port_count; i++)
		count += xdp_program_on(i) != 0;
	return count;
}

Test(lifecycle, a_turn_attaches_one_link_and_detaches_one)
{
	rig_start(DATAPLANE_XDP, 3);
	end_turn();

	struct port *late = rig_add_port(0);
	cr_assert_not(dataplane_link_must_wait(rig.dataplane, late->link.ifindex));
	rig_enable(late);
	cr_assert(dataplane_link_must_wait(rig.dataplane, late->link.ifindex + 1));

	for (size_t i = 4; i-- > 0;)
		dataplane_link_disable(rig.dataplane, rig_ifindex(i));
	cr_assert_eq(ports_with_programs(), 3);
	end_turn();
	cr_assert_eq(ports_with_programs(), 2);

	/* These two come back before their turn. */
	rig_enable(&rig.ports[0]);
	rig_enable(&rig.ports[1]);
	end_turn();
	end_turn();
	cr_assert_eq(ports_with_programs(), 2);
	rig_set_route(&flows[0], PORT(1));
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(1));

	dataplane_link_disable(rig.dataplane, rig_ifindex(0));
	dataplane_link_disable(rig.dataplane, rig_ifindex(1));
	rig_stop();
	cr_assert_eq(ports_with_programs(), 0);
}

Test(lifecycle, clsact_serves_where_there_is_no_tcx)
{
	rig_start(DATAPLANE_TC, 0);
	rig.dataplane->programs.tcx = false;
	rig_enable(rig_add_port(0));
	rig_enable(rig_add_port(0));
	rig_route(&flows[0], PORT(1));
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(1));
	rig_stop();
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], 0);
}

/* Such a qdisc has one list of filters, and puts those meant for egress there too. */
Test(lifecycle, an_ingress_qdisc_does_not_stop_forwarding)
{
	rig_start(DATAPLANE_TC, 0);
	rig.dataplane->programs.tcx = false;

	struct port *port = rig_add_port(0);
	rig_run("tc qdisc add dev r0 ingress");
	rig_enable(port);
	rig_enable(rig_add_port(0));
	rig_route(&flows[0], PORT(1));
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(1));

	struct routed_link *routed = routed_links_find(rig.dataplane, rig_ifindex(0));
	supervision_repair(routed);
	cr_assert_eq(rig_count(0, VERDICT_HOOK_LOST), 0);

	rig_run("tc qdisc delete dev r0 ingress");
	supervision_repair(routed);
	cr_assert_eq(rig_count(0, VERDICT_HOOK_LOST), 1);
	cr_assert(routed->tc.sides[HOOK_PIN_EGRESS].attached);
}

Test(lifecycle, totals_outlive_their_interface)
{
	struct dataplane_counters totals;

	rig_start(DATAPLANE_TC, 1);
	rig_send(0, &flows[0]);
	AWAIT(rig_count(0, VERDICT_NO_ROUTE) == 1);
	dataplane_link_disable(rig.dataplane, rig_ifindex(0));
	rig_enable(&rig.ports[0]);
	cr_assert_eq(rig_count(0, VERDICT_NO_ROUTE), 0);
	dataplane_counters(rig.dataplane, &totals);
	cr_assert_eq(totals.verdicts[VERDICT_NO_ROUTE], 1);
}

Test(lifecycle, limits_refuse_and_recover)
{
	struct error error = {""};
	struct sg other = sg_of("192.0.2.8", GROUP4);
	struct sg first = rig_sg(&flows[0]);

	rig_isolate();
	rig.limits = (struct limits_config){.interfaces = 1, .routes = 1};
	rig.dataplane = rig_open(RIG_PIN_DIR, &error);
	rig_enable(rig_add_port(0));
	struct port *port = rig_add_port(0);
	cr_assert_not(rig_try_enable(port, &error));
	expect_words(error.text, "limits.interfaces");

	struct forwarding forwarding = {.out = &rig.ports[0].link.ifindex, .out_count = 1};
	rig_set_route(&flows[0], PORT(1));
	cr_assert_not(dataplane_route_set(rig.dataplane, &other, &forwarding));
	cr_assert_eq(overall_status().output_sets, 1);
	dataplane_route_clear(rig.dataplane, &first);
	cr_assert_eq(overall_status().output_sets + overall_status().routes, 0);
	AWAIT(bpf_map_get_next_key(MAP_FD(rig.dataplane, outputs), NULL, &(struct output_key){0}));
	cr_assert(dataplane_route_set(rig.dataplane, &other, &forwarding));
}

Test(lifecycle, pins_carry_types_and_keep_a_second_agent_out)
{
	struct error error = {""};
	struct bpf_map_info info = {0};
	uint32_t size = sizeof(info);

	rig_start(DATAPLANE_TC, 0);
	cr_assert_null(rig_open(RIG_PIN_DIR, &error));
	expect_words(error.text, "another xpimd");
	cr_assert_not(removal_detach(RIG_PIN_DIR, NULL, &error) == REMOVAL_DONE);

	cr_assert_eq(bpf_obj_get_info_by_fd(bpf_obj_get(RIG_PIN_DIR "/routes4"), &info, &size), 0);
	struct btf *types = btf__load_from_kernel_by_id(info.btf_id);
	cr_assert_eq(btf__find_by_name(types, "route_entry"), (int)info.btf_value_type_id);
	btf__free(types);
	rig_stop();
	cr_assert_neq(access(RIG_PIN_DIR, F_OK), 0);
}

/* An agent with XDP and a clsact filter on port 0, and a route, is killed. */
static void leave_remains(const char *pin_dir)
{
	struct error error = {""};
	int status = 0;

	rig_isolate();
	rig.mode = DATAPLANE_XDP;
	rig_add_port(0);
	rig_add_port(0);
	pid_t agent = fork();
	if (!agent) {
		rig.dataplane = rig_open(pin_dir, &error);
		rig.dataplane->programs.tcx = false;
		rig_enable(&rig.ports[0]);
		rig_enable(&rig.ports[1]);
		rig_set_route(&flows[0], PORT(1));
		raise(SIGKILL);
	}
	cr_assert_eq(waitpid(agent, &status, 0), agent);
	cr_assert_eq(WTERMSIG(status), SIGKILL);
	cr_assert_neq(xdp_program_on(0), 0);
}

static void expect_no_remains(void)
{
	cr_assert_eq(xdp_program_on(0), 0);
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], 0);
}

Test(lifecycle, detach_removes_what_a_killed_agent_left)
{
	struct error error = {""};

	leave_remains(RIG_PIN_DIR);
	cr_assert(removal_detach(RIG_PIN_DIR, NULL, &error) == REMOVAL_DONE, "%s", error.text);
	expect_no_remains();
	cr_assert_neq(access(RIG_PIN_DIR, F_OK), 0);
}

Test(lifecycle, detach_needs_no_pins)
{
	struct error error = {""};

	leave_remains(NULL);
	cr_assert(removal_detach(NULL, NULL, &error) == REMOVAL_DONE, "%s", error.text);
	expect_no_remains();
}

Test(lifecycle, a_new_agent_unhooks_the_links_that_it_does_not_enable)
{
	struct error error = {""};

	leave_remains(RIG_PIN_DIR);
	rig.dataplane = rig_open(RIG_PIN_DIR, &error);
	cr_assert_not_null(rig.dataplane, "%s", error.text);
	cr_assert_neq(xdp_program_on(0), 0);
	cr_assert(dataplane_take_over(rig.dataplane, &error), "%s", error.text);
	expect_no_remains();
}

Test(lifecycle, without_a_bpffs_it_runs_and_replaces_the_old_programs)
{
	struct error error = {""};

	leave_remains(NULL);
	uint32_t old = xdp_program_on(0);
	rig.dataplane = rig_open(NULL, &error);
	cr_assert_not_null(rig.dataplane, "%s", error.text);
	cr_assert_null(overall_status().pin_dir);
	rig_enable(&rig.ports[0]);
	cr_assert_str_eq(status_of(rig_ifindex(0)).path, "xdp");
	cr_assert_neq(xdp_program_on(0), old);
}

Test(lifecycle, missing_privileges_are_named)
{
	const cap_value_t dropped[] = {CAP_SYS_ADMIN, CAP_PERFMON};
	struct error error = {""};

	rig_isolate();
	cap_t held = cap_get_proc();
	cap_set_flag(held, CAP_EFFECTIVE, ARRAY_SIZE(dropped), dropped, CAP_CLEAR);
	cr_assert_eq(cap_set_proc(held), 0);
	cap_free(held);
	cr_assert_null(rig_open(RIG_PIN_DIR, &error));
	expect_words(error.text, "missing CAP_PERFMON (to pass the BPF verifier);");
}
