/* PIM Hello messages (RFC 7761 §4.9.2, RFC 6395). */
#pragma once

#include "lib/wire/pim.h"

/* Option types. */
enum {
	PIM_OPTION_HOLDTIME = 1,
	PIM_OPTION_LAN_PRUNE_DELAY = 2,
	PIM_OPTION_DR_PRIORITY = 19,
	PIM_OPTION_GENERATION_ID = 20,
	PIM_OPTION_ADDRESS_LIST = 24,
	PIM_OPTION_INTERFACE_ID = 31,
};

/* The options of a fixed size. Absent ones are zero. */
struct pim_hello {
	bool has_holdtime;
	bool has_lan_prune_delay;
	bool has_dr_priority;
	bool has_generation_id;
	bool has_interface_id;

	uint16_t holdtime_s;
	bool tracking_support;
	uint16_t propagation_delay_ms;
	uint16_t override_interval_ms;
	uint32_t dr_priority;
	uint32_t generation_id;
	uint32_t router_id;
	uint32_t interface_id;
};

/* Walks the Address Lists of a Hello that has been decoded. Starts as {body}. */
struct pim_address_walk {
	struct reader options;
	struct reader list;
};

/* Checks every known option, Address Lists included. */
enum wire_error pim_hello_decode(struct reader body, struct pim_hello *hello);
bool pim_hello_next_address(struct pim_address_walk *walk, struct addr *address);
/* Takes the next option off a body. False at its end, and with options->failed if it is cut. */
bool pim_hello_next_option(struct reader *options, uint16_t *type, struct reader *value);

/* Writes the header and the options. More options may follow before pim_finish. */
void pim_hello_encode(struct writer *writer, const struct pim_hello *hello);
void pim_hello_encode_option(struct writer *writer, uint16_t type, struct reader value);
/* Appends an Address List with as many of the addresses as fit. */
void pim_hello_encode_addresses(struct writer *writer, const struct addr *addresses, size_t count);
