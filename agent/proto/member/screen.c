#include "proto/member/screen.h"

#include "lib/base/log.h"

/*
 * Why a message cannot have come from a system on the link, or NULL. MLD's rules are strict
 * (RFC 9777 §7.4, §7.6). IGMP's options in §9.2 would shut out real hosts: old ones send no Router
 * Alert, and one behind an unnumbered link is in none of our subnets.
 */
static const char *header_fault(const struct iface *iface, const struct ip_header *header)
{
	if (header->ttl != 1)
		return "its TTL is not 1";
	if (!addr_is_multicast(&header->destination) &&
	    !iface_has_address(iface, &header->destination))
		return "it is addressed to another system";
	if (header->source.family == FAMILY_IPV4) {
		bool valid =
			addr_is_unicast(&header->source) || addr_is_unspecified(&header->source);

		return valid ? NULL : "its sender is not a unicast address";
	}
	if (!addr_is_link_local(&header->source))
		return "its sender is not a link-local address";
	return header->router_alert ? NULL : "it has no Router Alert";
}

static void refuse(struct iface *iface, const struct ip_header *header, enum counter counter,
		   const char *reason)
{
	/* Other protocols share IGMP's and ICMPv6's numbers, so unknown types are no news. */
	enum log_level level =
		counter == COUNTER_MEMBER_UNKNOWN_TYPE ? LOG_LEVEL_DEBUG : LOG_LEVEL_WARNING;

	iface_count(iface, counter);
	log_at(level, "%s: ignoring an %s message from %s: %s", iface->link.name,
	       gmp_name(header->source.family), ADDR_TEXT(&header->source), reason);
}

static enum counter counter_of(enum wire_error error)
{
	if (error == WIRE_UNKNOWN_TYPE)
		return COUNTER_MEMBER_UNKNOWN_TYPE;
	return error == WIRE_BAD_CHECKSUM ? COUNTER_MEMBER_BAD_CHECKSUM : COUNTER_MEMBER_MALFORMED;
}

bool member_screen(struct iface *iface, const struct ip_header *header, struct reader message,
		   struct gmp_message *decoded)
{
	enum wire_error error = gmp_decode(header, message, decoded);

	if (error) {
		refuse(iface, header, counter_of(error), wire_error_text(error));
		return false;
	}
	/* Every IPv6 host sends these while it checks its first address (RFC 9777 §5.2.14). */
	if (header->source.family == FAMILY_IPV6 && decoded->type != GMP_QUERY &&
	    addr_is_unspecified(&header->source)) {
		iface_count(iface, COUNTER_REPORT_WITHOUT_ADDRESS);
		return false;
	}

	const char *fault = header_fault(iface, header);
	if (fault) {
		refuse(iface, header, COUNTER_MEMBER_BAD_HEADER, fault);
		return false;
	}
	iface_count(iface,
		    decoded->type == GMP_QUERY ? COUNTER_QUERY_RECEIVED : COUNTER_REPORT_RECEIVED);
	return true;
}
