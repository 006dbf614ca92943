/* The paper's observation terms: from received samples to the MMSE estimate of each layer. */
#include "samples.h"

/* Past this an estimate's metric could overflow, so its tone counts as not finite. */
#define MOST_METRIC 1e24F

INLINE void observe_symbols(unsigned layers, struct batch *batch, const struct lord_burst *burst)
{
    const struct block block = batch->block;
    const unsigned antennas = batch->prepared->antennas;
    const unsigned count = tones_from(batch->prepared, batch->first_tone);
    const vfloat most = block.head->usable * MOST_METRIC;

    for (unsigned symbol = 0; symbol < batch->symbols; symbol++) {
        vcomplex estimate[LORD_MAX_LAYERS];
        UNROLL
        for (unsigned layer = 0; layer < layers; layer++)
            estimate[layer] = complex_real(splat(0));
        for (unsigned antenna = 0; antenna < antennas; antenna++) {
            const struct lord_plane *plane = &burst->received[antenna];
            const char *first = (const char *)plane->data + batch->first_tone * plane->tone_stride +
                                (batch->first_symbol + symbol) * plane->symbol_stride;
            vcomplex sample = load_samples(burst->sample_type, first, plane->tone_stride, count);
            /* Each symbol of each antenna is a stream, and hardware follows only a few. */
            uintptr_t next = (uintptr_t)first + LANES * (uintptr_t)plane->tone_stride;
            __builtin_prefetch((const void *)next);
            __builtin_prefetch((const void *)(next + ISA_BYTES));
            UNROLL
            for (unsigned layer = 0; layer < layers; layer++)
                estimate[layer] = complex_add_inner(
                    estimate[layer], block.filter[layer * antennas + antenna], sample);
        }

        vfloat metric = splat(0);
        UNROLL
        for (unsigned done = 0; done < layers; done++) {
            unsigned layer = layers - 1 - done;
            UNROLL
            for (unsigned row = 0; row < layer; row++)
                estimate[row] = complex_subtract_product(
                    estimate[row], block.upper[pair_index(layer, row)], estimate[layer]);
            metric = add_product(metric, norm(estimate[layer]), block.marginal[layer].weight);
        }
        vmask finite = less(metric, most);
        batch->spoiled[symbol] = ~mask_bits(finite) & ((1U << count) - 1);
        UNROLL
        for (unsigned layer = 0; layer < layers; layer++)
            batch->estimate[symbol * layers + layer] =
                complex_choose(finite, estimate[layer], complex_real(splat(0)));
    }
}

void observe(struct batch *batch, const struct lord_burst *burst)
{
    const unsigned layers = batch->prepared->layers;
    if (layers < 1 || layers > LORD_MAX_LAYERS)
        __builtin_unreachable();
    SPECIALISE(layers, observe_symbols, batch, burst);
}
