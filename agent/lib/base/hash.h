/* FNV-1a, for telling values apart. Whoever chooses the bytes can make two hashes equal. */
#pragma once

#include "lib/base/reader.h"

#define HASH_START UINT64_C(0xcbf29ce484222325)

static inline uint64_t hash_byte(uint64_t hash, uint8_t byte)
{
	return (hash ^ byte) * UINT64_C(0x100000001b3);
}

static inline uint64_t hash_bytes(uint64_t hash, struct reader bytes)
{
	for (size_t i = 0; i < bytes.left; i++)
		hash = hash_byte(hash, bytes.next[i]);
	return hash;
}

static inline uint64_t hash_number(uint64_t hash, uint64_t number)
{
	return hash_bytes(hash, reader_make(&number, sizeof(number)));
}

static inline uint64_t hash_addr(uint64_t hash, const struct addr *address)
{
	return hash_bytes(hash, reader_make(address, sizeof(*address)));
}
