/*
 * Asks and tells the kernel which program a link's driver runs.
 *
 * libxdp does that through two functions of libbpf, and this module defines both, so the dynamic
 * linker gives it ours. libbpf's bpf_xdp_query lists all links to learn of one, and beside a link
 * with some 250 long alternative names reports no program where there is one.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct xdp_program;

/* The ID of the program or dispatcher; 0 if there is none, or no such link. All return -errno. */
int xdp_link_native_id(uint32_t ifindex, uint32_t *id);
/* Whether there is one, anyone's. */
bool xdp_link_is_taken(uint32_t ifindex);
/* -EEXIST if another program has taken the old one's place. A new_fd of -1 detaches. */
int xdp_link_replace(uint32_t ifindex, int old_fd, int new_fd);
/*
 * Has libxdp attach a program as if the hook were empty, in place of old_fd and in one step. So it
 * needs to understand nothing of the old dispatcher, which may be of any version.
 */
int xdp_link_attach_over(uint32_t ifindex, int old_fd, struct xdp_program *program);
