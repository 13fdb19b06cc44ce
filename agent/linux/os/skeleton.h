/* Comes before any skeleton that bpftool has made. */
#pragma once

#include <bpf/libbpf.h>

/* The analyzer assumes that nothing in a system header frees memory, and so sees a leak. */
#ifdef __clang_analyzer__
/* NOLINTNEXTLINE(readability-redundant-declaration) */
void bpf_object__destroy_skeleton(struct bpf_object_skeleton *s);
#endif
