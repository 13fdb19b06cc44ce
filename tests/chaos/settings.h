/* A router's plan as the YAML that an operator would write. Every timer keeps its default. */
#pragma once

/* The caller frees it. */
char *settings_of(int r);
