/* The LDPC decoder's working memory, and its kernel for each ISA. */
#ifndef PIPELINE_FEC_LDPC_KERNEL_H
#define PIPELINE_FEC_LDPC_KERNEL_H

#include "pipeline/fec/ldpc.h"

enum { LDPC_MAX_LANES = 32 };

typedef struct ldpc_result ldpc_kernel(struct ldpc_decoder *decoder, const struct ldpc_task *task);

struct ldpc_decoder {
    /* Two periods for each block column, with a vector's margin on either side. */
    _Alignas(64) int16_t beliefs[LDPC_MAX_COLUMNS][2 * (LDPC_MAX_LIFTING + LDPC_MAX_LANES)];
    /* From checks to bits, in the order of use: row, vector of checks, edge. */
    _Alignas(64) int16_t messages[LDPC_MAX_EDGES * LDPC_MAX_LIFTING];
    /* Where in its two periods each column's one valid period starts. */
    unsigned window[LDPC_MAX_COLUMNS];
    ldpc_kernel *kernel;
};

ldpc_kernel ldpc_decode_scalar, ldpc_decode_avx2, ldpc_decode_avx512;

#endif
