#include "fuzz/support/codecs.h"
#include "lib/wire/bfd.h"

enum wire_error check_bfd(struct reader bytes)
{
	struct bfd_packet a, b;
	enum wire_error error = bfd_decode(bytes, &a);
	SCRATCH(out);

	if (error)
		return error;
	require(*bfd_state_name(a.state) && *bfd_diagnostic_text(a.diagnostic));
	bfd_encode(&out, &a);
	require(out.size == BFD_PACKET_SIZE && bfd_decode(written(&out), &b) == WIRE_OK);
	require(a.diagnostic == b.diagnostic && a.state == b.state);
	require(a.poll == b.poll && a.final == b.final && a.demand == b.demand && !b.authenticated);
	require(a.detect_mult && a.detect_mult == b.detect_mult);
	require(a.my_discriminator && a.my_discriminator == b.my_discriminator);
	require(a.your_discriminator == b.your_discriminator);
	require(a.desired_min_tx_us == b.desired_min_tx_us);
	require(a.required_min_rx_us == b.required_min_rx_us);
	return WIRE_OK;
}
