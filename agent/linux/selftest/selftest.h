/*
 * `xpimd --self-test`: proves that this kernel runs our programs correctly. A verifier may accept a
 * program and still change what it does, so only datagrams that arrive are proof.
 *
 * selftest_run builds a testbed of namespaces and veths (testbed.h), and puts the real data plane
 * on its router (plane.h). Each case (cases.h) then gets a route and a flow of numbered datagrams
 * (flow.h) in each family. All flows run at once, so that many failures take no longer than one.
 */
#pragma once

#include <stdio.h>

#include "lib/base/error.h"

/*
 * Writes a line for each case to `report`. False if one failed, or if the test could not be set up.
 * The process is left in an empty network namespace, and should exit.
 */
bool selftest_run(FILE *report, struct error *error);
