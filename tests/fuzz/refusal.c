/* A message of libbpf's, which may hold the verifier's log. */
#include <stdlib.h>
#include <string.h>

#include "fuzz/support/harness.h"
#include "linux/dataplane/refusal.h"

void fuzz_one(struct reader input)
{
	char *message = strndup((const char *)input.next, input.left);
	struct refusal refusal;

	if (refusal_read(&refusal, message))
		require(refusal.line_count && refusal.line_count <= REFUSAL_LINES);
	for (size_t i = 0; i < refusal.line_count; i++)
		require(refusal.lines[i][0] && !strchr(refusal.lines[i], '\n') &&
			strstr(message, refusal.lines[i]));
	free(message);
}

void fuzz_seeds(void)
{
	fuzz_seed_text("libbpf: prog 'xpimd_route': -- BEGIN PROG LOAD LOG --\n"
		       "1\n2\n3\n4\n5\n6\n7\n8\n9\n10\n11: (85) call bpf_skb_load_bytes#26\n"
		       "R4 invalid zero-sized read\nprocessed 9 insns (limit 1000000)\n"
		       "-- END PROG LOAD LOG --\n");
	fuzz_seed_text("libbpf: prog 'xpimd_route': failed to load: -13\n");
}
