/* The RP's side of Registers (RFC 7761 §4.4.2). It always wants the source tree. */
#pragma once

#include "lib/base/error.h"
#include "proto/register/register.h"

enum wire_error register_rp_receive(struct registers *registers,
				    const struct pim_unicast_arrival *arrival);
enum wire_error register_rp_receive_packed(struct registers *registers,
					   const struct pim_unicast_arrival *arrival);
void register_rp_follow(struct registers *registers, const struct pim_summary *summary);
/* Whether some DR's Registers cannot be stopped just now. */
bool register_rp_problem(const struct registers *registers, struct error *problem);
void register_rp_free(struct registers *registers);
