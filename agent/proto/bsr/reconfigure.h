/* BSR's part in a reload. A candidacy that stays keeps its state. */
#pragma once

#include "proto/bsr/bsr.h"

/* Takes back what we have advertised or stood for, and the next settings leave out. */
void bsr_withdraw(struct bsr *bsr, const struct bsr_config *next);
void bsr_reconfigure(struct bsr *bsr, const struct config *old);
