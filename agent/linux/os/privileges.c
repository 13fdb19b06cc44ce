#include "linux/os/privileges.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/capability.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#define BIT(capability) (UINT64_C(1) << (capability))
#define CAPABILITY_BITS 64

static uint64_t effective_set(void)
{
	cap_t capabilities = cap_get_proc();
	uint64_t set = 0;
	cap_flag_value_t value;

	for (cap_value_t each = 0; capabilities && each < CAPABILITY_BITS; each++) {
		if (cap_get_flag(capabilities, each, CAP_EFFECTIVE, &value) == 0 &&
		    value == CAP_SET)
			set |= BIT(each);
	}
	cap_free(capabilities);
	return set;
}

static const struct need {
	cap_value_t capability;
	cap_value_t alternative;
	const char *words;
} needs[] = {
	{CAP_BPF, CAP_SYS_ADMIN, "CAP_BPF (to load BPF programs)"},
	{CAP_PERFMON, CAP_SYS_ADMIN, "CAP_PERFMON (to pass the BPF verifier)"},
	{CAP_NET_ADMIN, CAP_NET_ADMIN, "CAP_NET_ADMIN (to attach to interfaces)"},
	{CAP_NET_RAW, CAP_NET_RAW, "CAP_NET_RAW (to send PIM, IGMP and MLD)"},
};

bool privileges_check(struct error *error)
{
	uint64_t held = effective_set();
	size_t missing = 0;

	for (const struct need *need = needs; need < needs + ARRAY_SIZE(needs); need++) {
		if (held & (BIT(need->capability) | BIT(need->alternative)))
			continue;
		if (missing++)
			error_set(error, "%s, %s", error->text, need->words);
		else
			error_set(error, "missing %s", need->words);
	}
	return !missing || error_set(error,
				     "%s; run xpimd as root, or grant what is missing with "
				     "AmbientCapabilities= in systemd or --cap-add in a container",
				     error->text);
}

/* CAP_SYS_ADMIN stands in for any of the BPF capabilities that we were not given. */
static bool keep_only(uint64_t wanted)
{
	uint64_t held = effective_set();
	cap_t kept = held ? cap_init() : NULL;

	if (!kept)
		return false;
	if (wanted & ~held & (BIT(CAP_BPF) | BIT(CAP_PERFMON)))
		wanted |= BIT(CAP_SYS_ADMIN);
	for (cap_value_t each = 0; each < CAPABILITY_BITS; each++) {
		if (wanted & held & BIT(each)) {
			cap_set_flag(kept, CAP_PERMITTED, 1, &each, CAP_SET);
			cap_set_flag(kept, CAP_EFFECTIVE, 1, &each, CAP_SET);
		} else {
			/* This needs CAP_SETPCAP. Without it, no_new_privs does the same job. */
			prctl(PR_CAPBSET_DROP, (unsigned long)each, 0L, 0L, 0L);
		}
	}

	bool done = prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L) == 0 && cap_set_proc(kept) == 0;
	cap_free(kept);
	return done;
}

/*
 * The last two are for reloads: a configuration or a key that belongs to another user, and a port
 * below 1024.
 */
bool privileges_drop(bool xdp, struct error *error)
{
	uint64_t wanted = BIT(CAP_BPF) | BIT(CAP_PERFMON) | BIT(CAP_NET_ADMIN) | BIT(CAP_NET_RAW) |
			  BIT(CAP_DAC_READ_SEARCH) | BIT(CAP_NET_BIND_SERVICE);

	return keep_only(wanted | (xdp ? BIT(CAP_SYS_ADMIN) : 0)) ||
	       error_set(error, "cannot drop capabilities: %s; allow the capset and prctl calls",
			 strerror(errno));
}

/* Whatever makes these fail also fails privileges_drop, which reports it. */
void privileges_drop_worker(void)
{
	keep_only(BIT(CAP_BPF));
}

void privileges_drop_inquirer(void)
{
	keep_only(BIT(CAP_BPF) | BIT(CAP_NET_ADMIN));
}

static bool find_group(const char *name, gid_t *id)
{
	const struct group *group = getgrnam(name);

	if (group) {
		*id = group->gr_gid;
		return true;
	}

	unsigned long long number = strtoull(name, NULL, 10);
	*id = (gid_t)number;
	return !name[strspn(name, "0123456789")] && number < (gid_t)-1;
}

bool privileges_share_socket(const char *path, const char *group, struct error *error)
{
	const mode_t mode = S_IRUSR | S_IWUSR | S_IRGRP | S_IWGRP;
	gid_t id;

	if (!find_group(group, &id))
		return error_set(
			error, "control-group: there is no group \"%s\"; add it, or give a number",
			group);
	if (lchown(path, (uid_t)-1, id) == 0 &&
	    fchmodat(AT_FDCWD, path, mode, AT_SYMLINK_NOFOLLOW) == 0)
		return true;
	return error_set(error,
			 "cannot give %s to the group %s: %s; xpimd needs CAP_CHOWN, or to be a "
			 "member",
			 path, group, strerror(errno));
}
