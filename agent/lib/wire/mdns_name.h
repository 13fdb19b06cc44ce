/* What an mDNS name says. Names are compared without regard to ASCII case (RFC 6762 §16). */
#pragma once

#include "lib/wire/mdns.h"

/* From labels with dots between them, and no escapes. False if one is empty or too long. */
bool mdns_name_parse(const char *text, struct mdns_name *name);
/* Of a name, or of any run of its labels. */
uint64_t mdns_labels_hash(struct reader labels);
uint64_t mdns_name_hash(const struct mdns_name *name);
/* Whether it is the domain or lies below it. The domain is written as "\5local". */
bool mdns_name_is_within(const struct mdns_name *name, const char *domain);

/* The two labels, such as _ipp._tcp, of a service type, an instance or a subtype. Else empty. */
struct reader mdns_name_service(const struct mdns_name *name);
/* Whether it is the name that lists the service types, _services._dns-sd._udp.local. */
bool mdns_name_lists_services(const struct mdns_name *name);
bool mdns_name_is_reverse(const struct mdns_name *name);
/* Whether it is the reverse name of a link-local address (§4). */
bool mdns_name_is_link_local(const struct mdns_name *name);
