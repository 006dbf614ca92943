/* The soft-output Viterbi algorithm: a bit is as reliable as the closest loser that denies it. */
#include "pipeline/fec/viterbi_trellis.h"

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>

/* Losers have nearly always merged with the winner by then, even at rate 5/6. */
enum { UPDATE_WINDOW = 192 };
/* For a bit that no loser denies. */
static const float CERTAIN = 1e30F;

/* The outputs of the branch into a position, and the position that it comes from. */
static unsigned follow(unsigned *position, unsigned phase, bool taken)
{
    unsigned outputs = TRELLIS_OUTPUTS(*position, phase) ^ (taken ? 3 : 0);
    *position ^= taken ? 1U << phase : 0;
    return outputs;
}

/* Walks the winner and the path that lost to it at `last` back until they meet. */
static void compare_with_loser(const struct viterbi *viterbi, size_t last, unsigned winner,
                               float *reliability)
{
    float margin = viterbi->margins[last * TRELLIS_STATES + winner];
    unsigned loser = winner, phase = last % TRELLIS_PHASES;
    for (size_t age = 0; age <= last && age < UPDATE_WINDOW; age++) {
        uint64_t decisions = viterbi->decisions[last - age];
        unsigned differing = follow(&winner, phase, decisions >> winner & 1) ^
                             follow(&loser, phase, (decisions >> loser & 1) ^ (age == 0));
        for (unsigned output = 0; output < 2; output++) {
            float *known = &reliability[2 * (last - age) + output];
            float bound = differing >> output & 1 ? margin : CERTAIN;
            *known = bound < *known ? bound : *known;
        }
        if (winner == loser)
            return;
        phase = phase ? phase - 1 : TRELLIS_PHASES - 1;
    }
}

int sova_decode(struct viterbi *viterbi, const struct convolutional_block *block, uint8_t *bytes,
                float *posterior)
{
    if (!viterbi->margins)
        viterbi->margins = malloc(viterbi->capacity * (TRELLIS_STATES + 2) * sizeof(float));
    if (!viterbi->margins)
        return -ENOMEM;
    viterbi->forward(block, viterbi->decisions, viterbi->margins);
    viterbi_trace_back(viterbi, block->steps, bytes);

    float *reliability = viterbi->margins + viterbi->capacity * TRELLIS_STATES;
    for (size_t i = 0; i < 2 * block->steps; i++)
        reliability[i] = CERTAIN;
    unsigned position = 0;
    for (size_t step = block->steps; step-- > 0;) {
        compare_with_loser(viterbi, step, position, reliability);
        /* Earlier losers cannot reach this step, so its LLRs are final. */
        unsigned outputs =
            follow(&position, step % TRELLIS_PHASES, viterbi->decisions[step] >> position & 1);
        for (unsigned output = 0; output < 2; output++)
            reliability[2 * step + output] *= outputs >> output & 1 ? -1.0F : 1.0F;
    }
    for (size_t i = 0; i < convolutional_coded_bits(block->rate, block->steps); i++)
        posterior[i] = reliability[convolutional_place(block->rate, i)];
    return 0;
}
