#include "fuzz/support/codecs.h"
#include "lib/wire/port.h"

struct ip_header port_pseudo_header(enum family family)
{
	return (struct ip_header){addr_unspecified(family), addr_unspecified(family),
				  .protocol = IP_PROTOCOL_PIM};
}

enum wire_error check_port(struct reader bytes)
{
	struct port_message a, b;
	enum wire_error error = port_decode(bytes, &a);
	SCRATCH(out);

	if (error)
		return error;
	if (a.type == PORT_TYPE_KEEP_ALIVE)
		port_encode_keep_alive(&out, a.holdtime_s);
	else
		port_encode_join_prune(&out, a.interface_id, a.family, a.pim);
	require(port_message_size(written(&out)) == out.size);
	require(port_decode(written(&out), &b) == WIRE_OK);
	require(a.type == b.type && a.holdtime_s == b.holdtime_s && a.family == b.family);
	require(a.interface_id == b.interface_id && same_bytes(a.pim, b.pim));

	struct ip_header header = port_pseudo_header(a.family);
	return a.type == PORT_TYPE_KEEP_ALIVE ? WIRE_OK : check_pim(&header, a.pim);
}
