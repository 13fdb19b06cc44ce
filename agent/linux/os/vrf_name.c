#include "linux/os/vrf_name.h"

#include <net/if.h>
#include <stdio.h>
#include <string.h>

struct vrf_path vrf_path(const char *stem, const char *name, const char *suffix)
{
	struct vrf_path path;
	char word[IF_NAMESIZE];

	snprintf(word, sizeof(word), "%s", name ? name : "");
	for (char *dot; !*suffix && (dot = strchr(word, '.'));)
		*dot = ':';
	snprintf(path.text, sizeof(path.text), "%s%s%s%s", stem, name ? "-" : "", word, suffix);
	return path;
}

bool vrf_name_is_valid(const char *name)
{
	return *name && strlen(name) < IF_NAMESIZE && !strpbrk(name, "/: \t\n\v\f\r") &&
	       strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
}

const char *vrf_name_or_default(const char *name)
{
	return name && strcmp(name, "default") != 0 ? name : NULL;
}
