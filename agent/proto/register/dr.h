/* The DR's Register state machine (RFC 7761 §4.4.1), and its part in packing (RFC 9465). */
#pragma once

#include "proto/register/register.h"

enum register_state {
	REGISTER_NO_INFO,
	REGISTER_JOIN,
	REGISTER_JOIN_PENDING,
	REGISTER_PRUNE,
};

enum register_state register_dr_state(struct registers *registers, const struct sg *sg);
/* The link whose boundary keeps an attached source from being registered, or 0. */
uint32_t register_dr_bounded_on(struct registers *registers, const struct sg *sg);
const char *register_state_name(enum register_state state);

/* CouldRegister or the RP may have changed. */
void register_dr_follow(struct registers *registers, const struct pim_summary *summary);
/* The route to the RPs in the prefix, or with NULL to any, may have changed. */
void register_dr_unicast_changed(struct registers *registers, const struct prefix *prefix);
bool register_dr_encapsulates(struct registers *registers, const struct pim_summary *summary);
/* What the data plane has copied: a datagram, or with a segment_size a train of them. */
void register_dr_encapsulate(struct registers *registers, struct iface *iface, struct reader bytes,
			     size_t segment_size);
/* Plain or packed. */
enum wire_error register_dr_receive_stop(struct registers *registers,
					 const struct pim_unicast_arrival *arrival);
void register_dr_init(struct registers *registers);
void register_dr_free(struct registers *registers);
