/* Writes the items that cross anew, as one message or as several that fit the link. */
#pragma once

#include "proto/reflect/arrival.h"
#include "proto/reflect/legacy.h"

/* `legacy` is the legacy query that the message is or answers, or NULL. */
void output_send(const struct arrival *arrival, struct reflect_link *to,
		 const struct legacy_query *legacy);
