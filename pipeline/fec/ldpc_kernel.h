/* The LDPC decoder's working memory, and its kernel for each ISA. */
#ifndef PIPELINE_FEC_LDPC_KERNEL_H
#define PIPELINE_FEC_LDPC_KERNEL_H

#include "pipeline/fec/ldpc.h"

enum { LDPC_MAX_LANES = 32 };

typedef struct ldpc_result ldpc_kernel(struct ldpc_decoder *decoder, const struct ldpc_task *task);

struct ldpc_column {
    int16_t *beliefs; /* Element i is bit (i + shift) mod lifting. */
    size_t shift;
};

struct ldpc_decoder {
    /* The memory that columns and spares pass round. */
    _Alignas(64)
        int16_t rings[LDPC_MAX_COLUMNS + LDPC_MAX_ROW_WEIGHT][LDPC_MAX_LIFTING + LDPC_MAX_LANES];
    /* From checks to bits, in the order of use: row, group of checks, edge. */
    _Alignas(64) int16_t messages[LDPC_MAX_EDGES * LDPC_MAX_LIFTING];
    struct ldpc_column columns[LDPC_MAX_COLUMNS];
    int16_t *spares[LDPC_MAX_ROW_WEIGHT];
    ldpc_kernel *kernel;
};

ldpc_kernel ldpc_decode_scalar, ldpc_decode_avx2, ldpc_decode_avx512;

#endif
