/*
 * Each of these decodes a message to its last field. If that succeeds, it encodes the result,
 * decodes that too, and requires the two readings to agree.
 */
#pragma once

#include "fuzz/support/harness.h"
#include "lib/wire/pim.h"

/* WIRE_UNKNOWN_TYPE for a type that has no decoder. */
enum wire_error check_pim(const struct ip_header *header, struct reader bytes);
/* A fault in a Group Source Info TLV is not returned, as its type is a matter of configuration. */
enum wire_error check_pfm(const struct ip_header *header, const struct pim_message *pim);
enum wire_error check_gmp(const struct ip_header *header, struct reader bytes);
enum wire_error check_bfd(struct reader bytes);
/* One whole message, with the Join/Prune in it. */
enum wire_error check_port(struct reader bytes);

/* Finishes a PIM message, and decodes its header. */
struct pim_message reread_pim(struct writer *writer, const struct ip_header *header);
bool same_sg(const struct sg *a, const struct sg *b);
/* PORT's checksum has a pseudo-header of zeros (RFC 6559 §5). */
struct ip_header port_pseudo_header(enum family family);
