#include "linux/os/ethtool.h"

#include <errno.h>
#include <fnmatch.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <linux/ethtool.h>
#include <linux/sockios.h>

#include "lib/base/util.h"

bool ethtool_ask(int fd, uint32_t ifindex, void *command)
{
	struct ifreq request = {.ifr_ifindex = (int)ifindex};

	if (ioctl(fd, SIOCGIFNAME, &request) < 0)
		return false;
	request.ifr_data = command;
	return ioctl(fd, SIOCETHTOOL, &request) >= 0;
}

bool ethtool_driver(int fd, uint32_t ifindex, char name[DRIVER_NAME_SIZE])
{
	struct ethtool_drvinfo info = {.cmd = ETHTOOL_GDRVINFO};
	bool answered = ethtool_ask(fd, ifindex, &info);

	snprintf(name, DRIVER_NAME_SIZE, "%.*s", DRIVER_NAME_SIZE - 1, info.driver);
	return answered;
}

bool ethtool_sending_channels(int fd, uint32_t ifindex, uint32_t *count)
{
	struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
	bool answered = ethtool_ask(fd, ifindex, &channels);

	*count = channels.combined_count + channels.tx_count;
	return answered;
}

/*
 * Memory for an answer whose length the kernel decides. It writes all the statistics that the
 * driver has by then, which may be more than were counted. A page that it cannot write stops it.
 */
struct fenced {
	void *start;
	size_t size; /* with that page */
};

static void *fenced_open(struct fenced *memory, size_t wanted)
{
	size_t page = (size_t)getpagesize();

	memory->size = (wanted / page + 2) * page;
	memory->start = mmap(NULL, memory->size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (memory->start == MAP_FAILED ||
	    mprotect(memory->start, memory->size - page, PROT_READ | PROT_WRITE))
		return NULL;
	return memory->start;
}

static void fenced_close(const struct fenced *memory)
{
	if (memory->start != MAP_FAILED)
		munmap(memory->start, memory->size);
}

static bool read_statistics(int fd, uint32_t ifindex, struct ethtool_gstrings *names,
			    struct ethtool_stats *values)
{
	names->cmd = ETHTOOL_GSTRINGS;
	names->string_set = ETH_SS_STATS;
	values->cmd = ETHTOOL_GSTATS;
	if (!ethtool_ask(fd, ifindex, names) || !ethtool_ask(fd, ifindex, values))
		return false;
	errno = EAGAIN;
	return names->len == values->n_stats;
}

bool ethtool_sum_statistics(int fd, uint32_t ifindex, const char *pattern, uint64_t *sum)
{
	struct ethtool_drvinfo info = {.cmd = ETHTOOL_GDRVINFO};
	struct fenced memory[2];

	if (!ethtool_ask(fd, ifindex, &info))
		return false;

	size_t count = info.n_stats;
	struct ethtool_gstrings *names =
		fenced_open(&memory[0], sizeof(*names) + count * ETH_GSTRING_LEN);
	struct ethtool_stats *values =
		fenced_open(&memory[1], sizeof(*values) + count * sizeof(uint64_t));
	bool answered = names && values && read_statistics(fd, ifindex, names, values);

	*sum = 0;
	for (size_t i = 0; answered && i < names->len; i++) {
		char name[ETH_GSTRING_LEN + 1];

		snprintf(name, sizeof(name), "%.*s", ETH_GSTRING_LEN,
			 (const char *)names->data + i * ETH_GSTRING_LEN);
		if (fnmatch(pattern, name, FNM_EXTMATCH) == 0)
			*sum += values->data[i];
	}
	for (size_t i = 0; i < ARRAY_SIZE(memory); i++)
		fenced_close(&memory[i]);
	return answered;
}
