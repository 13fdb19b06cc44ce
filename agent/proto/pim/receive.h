/* Checks PIM messages, whole, and then hands their parts to the state machines. */
#pragma once

#include "proto/pim/iface.h"

void pim_receive(struct pim_iface *pim_iface, const struct ip_header *header, struct reader bytes);
