/* A reload: all that can refuse comes first, and after that nothing fails. */
#include "proto/pim/reconfigure.h"
#include "lib/config/compare.h"
#include "proto/bsr/bsr.h"
#include "proto/router/router.h"
#include "proto/router/state.h"

bool router_reconfigure(struct router *router, const struct config *config, struct error *error)
{
	const struct config *old = router->core.config;

	if (!config_may_follow(old, config, error) ||
	    !pim_prepare_reconfigure(router->pim, config, error))
		return false;
	router->core.config = config;
	pim_swap_static_routes(router->pim, old);
	router_links_reconfigure(router, old);
	pim_reconfigure(router->pim, old);
	bsr_links_changed(router->bsr); /* removed links that were still draining have been freed */
	return true;
}
