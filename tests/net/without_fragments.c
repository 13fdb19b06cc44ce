/* Preloaded into xpimd, this loads its XDP program as release 0.1.0 did: not as xdp.frags. */
#include <dlfcn.h>
#include <linux/bpf.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <xdp/libxdp.h>

int xdp_program__set_xdp_frags_support(struct xdp_program *program, bool frags)
{
	(void)program;
	(void)frags;
	return 0;
}

long syscall(long number, ...);

/* libbpf takes the flag from the section's name too. */
long syscall(long number, ...)
{
	long (*next)(long, ...) = dlsym(RTLD_NEXT, "syscall");
	void *words[6];
	va_list arguments;

	va_start(arguments, number);
	for (size_t i = 0; i < sizeof(words) / sizeof(*words); i++)
		words[i] = va_arg(arguments, void *);
	va_end(arguments);
	if (number == SYS_bpf && (int)(long)words[0] == BPF_PROG_LOAD)
		((union bpf_attr *)words[1])->prog_flags &= ~BPF_F_XDP_HAS_FRAGS;
	return next(number, words[0], words[1], words[2], words[3], words[4], words[5]);
}
