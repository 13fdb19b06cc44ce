/* The address that a session sends from. */
#pragma once

#include "proto/pim/iface.h"

/*
 * A neighbour knows us by the address of our Hellos. A Light peer gets one of its own scope: in its
 * subnet (RFC 5881 §6), else of the link, else of lo.
 */
struct addr bfd_choose_source(const struct pim_iface *pim_iface, const struct addr *peer);
