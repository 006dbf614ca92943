/* The LDPC codes of 5G NR (TS 38.212 5.3.2). */
#ifndef PIPELINE_FEC_NR_LDPC_H
#define PIPELINE_FEC_NR_LDPC_H

#include "pipeline/fec/ldpc.h"

/* Returns the smallest lifting size that is at least the given one, or 0 if there is none. */
unsigned nr_ldpc_lifting(unsigned at_least);

/* Returns 0, or -EINVAL unless the base graph is 1 or 2 and the lifting size is one of NR's. */
int nr_ldpc_code_init(struct ldpc_code *code, unsigned base_graph, unsigned lifting);

#endif
