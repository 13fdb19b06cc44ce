/*
 * Keeps the reflectors and their links a tree, much as bridges do: the best reflector is the root,
 * each other one keeps its link toward the root, and each link keeps the reflector nearest to the
 * root. Every other port stands by. The reflector with most links is the best, so that as few
 * messages as possible pass two reflectors' filters.
 */
#pragma once

#include "proto/reflect/reflect.h"

/* The link's sockets have been opened, or are about to be closed. */
void election_join(struct reflect_link *link);
void election_leave(struct reflect_link *link);
/* Derives every link's role from the peers' Hellos. */
void election_run(struct reflect_domain *domain);

void election_receive(struct reflect_link *link, const struct addr *source,
		      const struct mdns_hello *hello);
/* A message has come back to us, so an unknown reflector may be there to be found. */
void election_suspect_loop(struct reflect_link *link);
bool election_knows(const struct reflect_link *link, const struct addr *address);
/* The peer that is the link's way to the root, or NULL if we are. */
const struct reflect_peer *election_winner(const struct reflect_link *link);
bool election_is_own(const struct reflect_peer *peer);
