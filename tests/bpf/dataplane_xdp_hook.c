/* What the XDP hook accepts, and what it says of itself, and what happens when libraries differ or
 * fail. */
#include <bpf/bpf.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/if_link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/capability.h>
#include <unistd.h>
#include <xdp/libxdp.h>

#include "bpf/rig.h"
#include "linux/dataplane/litter.h"
#include "linux/dataplane/removal.h"

#define JUMBO_FRAME 9014

TestSuite(xdp_hook, .fini = rig_stop);

static void set_sys_admin(cap_flag_value_t value)
{
	const cap_value_t capability = CAP_SYS_ADMIN;
	cap_t held = cap_get_proc();

	cap_set_flag(held, CAP_EFFECTIVE, 1, &capability, value);
	cr_assert_eq(cap_set_proc(held), 0);
	cap_free(held);
}

static void attach_foreign(size_t port, uint32_t flags)
{
	LIBBPF_OPTS(bpf_prog_load_opts, options, .prog_flags = flags,
		    .expected_attach_type = BPF_XDP);
	int fd = programs_load_passing(BPF_PROG_TYPE_XDP, "foreign", &options);

	cr_assert_eq(bpf_xdp_attach((int)rig_ifindex(port), fd, XDP_FLAGS_DRV_MODE, NULL), 0);
	close(fd);
}

Test(xdp_hook, a_link_with_a_jumbo_mtu_takes_the_program)
{
	struct dataplane_link_status status;

	rig_start(DATAPLANE_XDP, 0);
	struct port *port = rig_add_port(0);
	rig_run("ip link set h0 mtu 9000");
	rig_enable(port);
	cr_assert(dataplane_link_status(rig.dataplane, rig_ifindex(0), &status));
	cr_assert_str_eq(status.path, "xdp", "%s", status.reason);
	cr_assert(xdp_hook_takes_fragments(rig_ifindex(0)));
}

Test(xdp_hook, our_lone_program_is_known_without_sys_admin)
{
	rig_start(DATAPLANE_XDP, 0);
	struct port *port = rig_add_port(0);
	set_sys_admin(CAP_CLEAR);
	cr_assert_not(xdp_hook_takes_fragments(rig_ifindex(0)));
	rig_enable(port);
	cr_assert(xdp_hook_takes_fragments(rig_ifindex(0)));
}

Test(xdp_hook, any_lone_program_is_asked_about_fragments)
{
	rig_start(DATAPLANE_TC, 1);
	attach_foreign(0, 0);
	cr_assert_not(xdp_hook_takes_fragments(rig_ifindex(0)));
	attach_foreign(0, BPF_F_XDP_HAS_FRAGS);
	cr_assert(xdp_hook_takes_fragments(rig_ifindex(0)));
}

/* On a kernel that refuses dispatchers, ours runs alone and nobody can join it. */
Test(xdp_hook, a_dispatcher_takes_fragments_only_if_all_its_programs_do)
{
	DECLARE_LIBXDP_OPTS(xdp_program_opts, passing, .find_filename = "xdp-dispatcher.o",
			    .prog_name = "xdp_pass");

	rig_isolate();
	setenv(XDP_BPFFS_ENVVAR, "/sys/fs/bpf/own", 1);
	rig_launch(DATAPLANE_XDP, 1);
	cr_assert(xdp_hook_takes_fragments(rig_ifindex(0)));
	if (programs_info_of(xdp_program__fd(rig.dataplane->programs.xdp)).type !=
	    BPF_PROG_TYPE_EXT)
		return;

	struct xdp_program *other = xdp_program__create(&passing);
	cr_assert_eq(xdp_program__attach(other, (int)rig_ifindex(0), XDP_MODE_NATIVE, 0), 0);
	cr_assert_not(xdp_hook_takes_fragments(rig_ifindex(0)));
	cr_assert_eq(xdp_program__detach(other, (int)rig_ifindex(0), XDP_MODE_NATIVE, 0), 0);
	xdp_program__close(other);
	cr_assert(xdp_hook_takes_fragments(rig_ifindex(0)));
	set_sys_admin(CAP_CLEAR);
	cr_assert(xdp_hook_takes_fragments(rig_ifindex(0)));
	set_sys_admin(CAP_SET);
}

/* The datagram is whole in the first buffer, and padding fills the others. */
Test(xdp_hook, a_frame_in_several_buffers_is_passed_untouched)
{
	static uint8_t before[JUMBO_FRAME], after[JUMBO_FRAME];

	rig_start(DATAPLANE_XDP, 1);
	struct port *output = rig_add_port(0);
	rig_run("ip link set r1 mtu 9000");
	output->link.mtu = 9000;
	rig_enable(output);
	for (size_t i = 0; i < FAMILY_COUNT; i++) {
		struct frame frame = frame_of(&flows[i]);
		struct xdp_md context = {.data_end = JUMBO_FRAME,
					 .ingress_ifindex = rig_ifindex(0)};
		LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = before, .data_size_in = JUMBO_FRAME,
			    .data_out = after, .data_size_out = JUMBO_FRAME, .ctx_in = &context,
			    .ctx_size_in = sizeof(context));

		rig_route(&flows[i], PORT(1));
		memcpy(before, frame.bytes, frame.size);
		cr_assert_eq(rig_run_xdp(0, &frame), XDP_REDIRECT);
		cr_assert_eq(
			bpf_prog_test_run_opts(xdp_program__fd(rig.dataplane->programs.xdp), &run),
			0, "%s", strerror(errno));
		cr_assert_eq(run.retval, XDP_PASS);
		cr_assert_arr_eq(after, before, JUMBO_FRAME);
	}
}

/* These stand in for the libraries' functions, in all suites. */

static enum {
	LIBXDP_AS_INSTALLED,
	LIBXDP_LEAKING,
	LIBXDP_MENDED
} libxdp;
static bool tc_refuses;

struct xdp_program *xdp_program__from_id(__u32 prog_id)
{
	typeof(xdp_program__from_id) *next = dlsym(RTLD_NEXT, "xdp_program__from_id");

	if (libxdp == LIBXDP_AS_INSTALLED)
		return next(prog_id);

	int fd = bpf_prog_get_fd_by_id(prog_id);
	struct xdp_program *program = xdp_program__from_fd(fd);
	if (libxdp == LIBXDP_MENDED)
		close(fd);
	return program;
}

int bpf_tc_detach(const struct bpf_tc_hook *hook, const struct bpf_tc_opts *opts)
{
	typeof(bpf_tc_detach) *next = dlsym(RTLD_NEXT, "bpf_tc_detach");

	return tc_refuses ? -EPERM : next(hook, opts);
}

int bpf_link_detach(int link_fd)
{
	typeof(bpf_link_detach) *next = dlsym(RTLD_NEXT, "bpf_link_detach");

	return tc_refuses ? -EPERM : next(link_fd);
}

static bool is_taken_for_litter(void)
{
	struct litter litter;

	litter_expect(&litter);

	int fd = programs_load_passing(BPF_PROG_TYPE_XDP, "bystander", NULL);
	cr_assert_geq(fd, 0);
	litter_collect(&litter, -1, -1);
	return fcntl(fd, F_GETFD) < 0;
}

Test(xdp_hook, descriptors_are_collected_after_a_libxdp_that_leaks)
{
	rig_isolate();
	libxdp = LIBXDP_LEAKING;
	cr_assert(is_taken_for_litter());
}

Test(xdp_hook, descriptors_are_left_alone_after_a_libxdp_that_does_not)
{
	rig_isolate();
	libxdp = LIBXDP_MENDED;
	cr_assert_not(is_taken_for_litter());
}

static void expect_detach_to_wait_for_tc(bool clsact)
{
	struct error error = {""};

	rig_start(DATAPLANE_TC, 0);
	rig.dataplane->programs.tcx &= !clsact;
	rig_enable(rig_add_port(0));
	rig_enable(rig_add_port(0));
	rig_route(&flows[0], PORT(1));
	dataplane_hand_over(rig.dataplane);
	rig.dataplane = NULL;
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], PORT(1));

	tc_refuses = true;
	cr_assert_not(removal_detach(RIG_PIN_DIR, NULL, &error) == REMOVAL_DONE);
	cr_assert(strstr(error.text, ": cannot remove the TC program: Operation not permitted"),
		  "%s", error.text);
	rig_send(0, &flows[0]);
	rig_expect(&flows[0], 0);
	cr_assert_not(removal_detach(RIG_PIN_DIR, NULL, &error) == REMOVAL_DONE);

	tc_refuses = false;
	cr_assert(removal_detach(RIG_PIN_DIR, NULL, &error) == REMOVAL_DONE, "%s", error.text);
	cr_assert_neq(access(RIG_PIN_DIR, F_OK), 0);
}

Test(xdp_hook, detach_fails_while_a_tcx_program_stays)
{
	expect_detach_to_wait_for_tc(false);
}

Test(xdp_hook, detach_fails_while_a_clsact_filter_stays)
{
	expect_detach_to_wait_for_tc(true);
}
