/* The choices among an interface's settings, for those who need nothing else of them. */
#pragma once

enum pim_mode {
	PIM_MODE_FULL,
	PIM_MODE_LIGHT,
	PIM_MODE_PASSIVE,
};

enum proxy_mode {
	PROXY_OFF,
	PROXY_BOTH_WAYS, /* `proxy: true` */
	PROXY_RECEIVE,
};

enum trains_mode {
	TRAINS_AUTO, /* if the device merges forwarded UDP already */
	TRAINS_ON,
	TRAINS_OFF,
};

enum dataplane_mode {
	DATAPLANE_AUTO,
	DATAPLANE_XDP,
	DATAPLANE_TC,
};
