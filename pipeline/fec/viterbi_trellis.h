/* The trellis as the Viterbi kernels, the traceback and SOVA share it.
 *
 * Metrics stay in place: input bit t overwrites bit t mod 6 of the state's position. A step thus
 * joins the two positions that differ in that bit, and no step has to reorder all 64 metrics.
 * A position either keeps its own path or takes its partner's, whose outputs are the complement.
 */
#ifndef PIPELINE_FEC_VITERBI_TRELLIS_H
#define PIPELINE_FEC_VITERBI_TRELLIS_H

#include "pipeline/fec/convolutional.h"

enum {
    TRELLIS_STATES = 64,
    TRELLIS_PHASES = 6,
    /* Steps between two normalisations: a multiple of 6 and of every puncturing period. */
    TRELLIS_CHUNK = 120,
};

/* A | B << 1 on the branch that keeps a position; also works on a vector of positions. */
#define TRELLIS_DELAYED(position, phase, delay) ((position) >> ((phase) + 6 - (delay)) % 6 & 1)
#define TRELLIS_OUTPUTS(position, phase)                                                           \
    ((TRELLIS_DELAYED(position, phase, 2) ^ TRELLIS_DELAYED(position, phase, 3)) * 3 ^             \
     TRELLIS_DELAYED(position, phase, 5) ^ TRELLIS_DELAYED(position, phase, 1) << 1)

/* Runs the block's steps, and on to a multiple of 6. Bit p of a step's decision says that
 * position p took its partner's path. `margins`, if not NULL, gets by how much each one won. */
typedef void viterbi_forward(const struct convolutional_block *block, uint64_t *decisions,
                             float *margins);
viterbi_forward viterbi_forward_scalar, viterbi_forward_avx2, viterbi_forward_avx512;

struct viterbi {
    viterbi_forward *forward;
    size_t capacity; /* In steps. */
    float *margins;
    uint64_t decisions[];
};

void viterbi_trace_back(struct viterbi *viterbi, size_t steps, uint8_t *bytes);

#endif
