/* `xpimd --self-test`: proves that this kernel runs our programs correctly. */
#pragma once

#include <stdio.h>

#include "lib/base/error.h"

/*
 * Writes a line for each case to `report`. False if one failed, or if the test could not be set up.
 * The process is left in an empty network namespace, and should exit.
 */
bool selftest_run(FILE *report, struct error *error);
