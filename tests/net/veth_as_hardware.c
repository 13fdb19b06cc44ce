/*
 * Preloaded into xpimd, this blanks the kind of each veth in what netlink tells it, so that it
 * takes them for hardware. Before Linux 6.3 nothing else is an XDP output, and a lab has no NIC.
 *
 * If VETH_DRIVER names a file, such as one that holds "mlx5_core 4", that is also the driver and
 * the count of channels that each link claims.
 */
#include <linux/ethtool.h>
#include <linux/if.h>
#include <linux/if_link.h>
#include <linux/netlink.h>
#include <linux/sockios.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static void blank_kinds(char *data, size_t size)
{
	static const struct kind {
		struct nlattr header;
		char name[sizeof("veth")];
	} veth = {{NLA_HDRLEN + sizeof("veth"), IFLA_INFO_KIND}, "veth"};
	char *found;

	while ((found = memmem(data, size, &veth, veth.header.nla_len)))
		memset(found + NLA_HDRLEN, 0, sizeof(veth.name));
}

ssize_t recvmsg(int fd, struct msghdr *message, int flags)
{
	ssize_t size = syscall(SYS_recvmsg, fd, message, flags);

	if (size > 0 && (size_t)size <= message->msg_iov->iov_len)
		blank_kinds(message->msg_iov->iov_base, (size_t)size);
	return size;
}

static void claim_driver(void *answer)
{
	const char *path = getenv("VETH_DRIVER");
	FILE *file = path ? fopen(path, "re") : NULL;
	struct ethtool_drvinfo *info = answer;
	char driver[sizeof(info->driver)], channels[8];

	if (!file)
		return;
	if (fscanf(file, "%31s %7s", driver, channels) == 2) {
		if (info->cmd == ETHTOOL_GDRVINFO)
			memcpy(info->driver, driver, sizeof(driver));
		else if (info->cmd == ETHTOOL_GCHANNELS)
			*(struct ethtool_channels *)answer = (struct ethtool_channels){
				.combined_count = (__u32)strtoul(channels, NULL, 10)};
	}
	fclose(file);
}

int ioctl(int fd, unsigned long request, ...)
{
	va_list arguments;

	va_start(arguments, request);
	struct ifreq *argument = va_arg(arguments, void *);
	va_end(arguments);

	int result = (int)syscall(SYS_ioctl, fd, request, argument);
	if (result == 0 && request == SIOCETHTOOL)
		claim_driver(argument->ifr_data);
	return result;
}
