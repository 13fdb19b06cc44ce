#include "proto/pfm/kind.h"

#include "proto/pfm/links.h"

const struct pfm_kind *const pfm_kinds[PFM_KIND_COUNT] = {
	&pfm_source_kind,
};

size_t pfm_kind_of(const struct pfm *pfm, const struct pfm_tlv *tlv)
{
	size_t index = 0;

	while (index < PFM_KIND_COUNT && !pfm_kinds[index]->claims(pfm_config(pfm), tlv))
		index++;
	return index;
}

bool pfm_next_passing(const struct pfm_accepted *accepted, const struct pim_iface *out,
		      struct reader *tlvs, struct pfm_tlv *tlv)
{
	while (pfm_next_tlv(tlvs, tlv)) {
		if (!pfm_stops_type(accepted->in, BOUNDARY_IN, tlv->type) &&
		    !pfm_stops_type(out, BOUNDARY_OUT, tlv->type))
			return true;
	}
	return false;
}
