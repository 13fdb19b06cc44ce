/* Decides which of a message's questions and records cross to another link. */
#pragma once

#include "proto/reflect/arrival.h"

/* Sets each fact's `crosses`, and counts what is kept back. False if that leaves no message. */
bool selection_make(struct arrival *arrival, struct reflect_link *to);
