#include "proto/pim/extension.h"

#include <stdalign.h>

void pim_extend(struct pim *pim, struct pim_extension *extension)
{
	extension->neighbor_offset = roundup(pim->neighbor_size, alignof(struct pim_neighbor));
	pim->neighbor_size = extension->neighbor_offset + extension->neighbor_size;
	SLIST_INSERT_HEAD(&pim->extensions, extension, link);
}

void pim_retract(struct pim *pim, struct pim_extension *extension)
{
	SLIST_REMOVE(&pim->extensions, extension, pim_extension, link);
}
