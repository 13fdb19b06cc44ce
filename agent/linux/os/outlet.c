#include "linux/os/outlet.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

/* Opening the master side of a pseudo-terminal again would make a new terminal. */
static bool is_reopenable_terminal(int fd)
{
	unsigned int number;

	return isatty(fd) && ioctl(fd, TIOCGPTN, &number) < 0;
}

void outlet_open(struct outlet *outlet, int fd)
{
	struct stat file = {0};
	char path[32];

	fstat(fd, &file);
	*outlet = (struct outlet){.fd = fd, .is_socket = S_ISSOCK(file.st_mode)};
	if (!S_ISFIFO(file.st_mode) && !is_reopenable_terminal(fd))
		return;
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);

	int own = open(path, O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
	if (own >= 0)
		*outlet = (struct outlet){.fd = own, .is_private = true};
}

bool outlet_await(const struct outlet *outlet, int timeout_ms)
{
	struct pollfd wanted = {.fd = outlet->fd, .events = POLLOUT};

	return poll(&wanted, 1, timeout_ms) == 1 && wanted.revents & POLLOUT;
}

/*
 * Another user's pipe cannot be opened anew. One that polls as writable has room for PIPE_BUF
 * bytes, unless another writer takes it first.
 */
size_t outlet_write(const struct outlet *outlet, const char *bytes, size_t size)
{
	ssize_t written = 0;

	if (outlet->is_socket)
		written = send(outlet->fd, bytes, size, MSG_DONTWAIT | MSG_NOSIGNAL);
	else if (outlet->is_private || outlet_await(outlet, 0))
		written = write(outlet->fd, bytes, size);
	return written < 0 ? 0 : (size_t)written;
}
