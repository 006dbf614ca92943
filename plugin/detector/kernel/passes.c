/* The paper's preprocessing, second half: the triangular model of each pass, and its window. */
#include "weights.h"

/* A window spans some standard deviations of the MMSE error, plus a margin in levels.
 * Shared candidates make up for a narrower one. */
#define SEPARATE_DEVIATIONS 6.0F
#define SEPARATE_MARGIN 0.0F
#define SHARED_DEVIATIONS 5.0F
#define SHARED_MARGIN 0.3F
/* Above this weight a layer's MMSE LLRs are too sure for a search to help a decoder. */
#define CLEAN_WEIGHT 15.0F

/* Where no step has this weight, the other layers' points blur together. They are then as good as
 * Gaussian, and MMSE, which assumes so, does as well as max-log or better. */
#define SEPARATE_BLUR_WEIGHT 4.0F
#define SHARED_BLUR_WEIGHT 6.0F

/* A layer on its way through one pass: what the layers before it leave of its error. */
struct pending {
    vcomplex error[LORD_MAX_LAYERS];
    vcomplex coupling[LORD_MAX_LAYERS];
    vfloat variance;
    vint layer;
};

INLINE void swap_where(vmask mask, vfloat *a, vfloat *b)
{
    vfloat first = *a;
    *a = choose(mask, *b, first);
    *b = choose(mask, first, *b);
}

INLINE void swap_entries_where(vmask mask, vcomplex *a, vcomplex *b, unsigned count)
{
    UNROLL
    for (unsigned entry = 0; entry < count; entry++) {
        swap_where(mask, &a[entry].re, &b[entry].re);
        swap_where(mask, &a[entry].im, &b[entry].im);
    }
}

/* Each tone decides next the layer that it knows best. */
INLINE void bring_best_to(unsigned layers, struct pending pending[], unsigned position)
{
    struct pending *best = &pending[position];
    UNROLL
    for (unsigned other = position + 1; other < layers; other++) {
        vmask better = less(pending[other].variance, best->variance);
        swap_entries_where(better, best->error, pending[other].error, layers);
        swap_entries_where(better, best->coupling, pending[other].coupling, position);
        swap_where(better, &best->variance, &pending[other].variance);
        vint layer = best->layer;
        best->layer = choose_int(better, pending[other].layer, layer);
        pending[other].layer = choose_int(better, layer, pending[other].layer);
    }
}

/* Takes from a later layer's error the part that the layer at this position explains. */
INLINE void condition_on(unsigned layers, struct pending *later, const struct pending *fixed,
                         unsigned position, vfloat precision)
{
    vcomplex share = complex_real(splat(0));
    UNROLL
    for (unsigned column = 0; column < layers; column++)
        share = complex_add_inner(share, fixed->error[column], later->error[column]);
    share = complex_scale(share, precision);
    UNROLL
    for (unsigned column = 0; column < layers; column++)
        later->error[column] =
            complex_subtract_product(later->error[column], share, fixed->error[column]);
    UNROLL
    for (unsigned earlier = 0; earlier < position; earlier++)
        later->coupling[earlier] =
            complex_subtract_product(later->coupling[earlier], share, fixed->coupling[earlier]);
    later->coupling[position] = share;
    later->variance = row_norm(layers, later->error);
}

/* Fills a step and returns its weight. Its own weight is left for the caller to scale. */
INLINE vfloat write_step(unsigned layers, const struct lord_prepared *prepared,
                         const struct pass_terms *terms, unsigned position,
                         const struct pending *pending, vfloat precision)
{
    struct step *step = &terms->step[position - 1];
    vfloat prior = splat(0);
    vfloat top[2] = {prior, prior};
    UNROLL
    for (unsigned layer = 0; layer < layers; layer++) {
        const struct layer_shape *shape = &prepared->shape[layer];
        vmask here = same(pending->layer, splat_int(layer));
        prior = choose(here, splat(layer_prior(shape)), prior);
        top[0] = choose(here, splat(shape->top[0]), top[0]);
        top[1] = choose(here, splat(shape->top[1]), top[1]);
    }
    vfloat weight = unbiased_weight(precision, prior);
    vfloat shrink = prior * pending->variance;
    vfloat unbias = precision / weight;
    step->layer = pending->layer;
    step->top[0] = top[0];
    step->top[1] = top[1];
    step->half = minimum(top[1], splat(0.5F));
    step->unbias = unbias;
    UNROLL
    for (unsigned earlier = 0; earlier < position; earlier++)
        terms->coupling[pair_index(position, earlier)] =
            complex_scale(pending->coupling[earlier], unbias);
    if (position == 1) {
        terms->pass->unit = weight;
        terms->pass->shrink = shrink;
    } else {
        step->weight = weight / terms->pass->unit;
        step->shrink = step->weight * shrink;
    }
    return weight;
}

/* Returns the greatest weight of any step. */
INLINE vfloat factor_pass(unsigned layers, const struct lord_prepared *prepared,
                          const struct pass_terms *terms, const struct error_root *error,
                          unsigned root)
{
    /* The paper's order: the root, then the others from the last to the first. */
    struct pending pending[LORD_MAX_LAYERS];
    UNROLL
    for (unsigned position = 0; position < layers; position++) {
        unsigned layer = position ? layers - position - (layers - position <= root) : root;
        UNROLL
        for (unsigned column = 0; column < layers; column++)
            pending[position].error[column] = error->row[layer][column];
        pending[position].layer = splat_int(layer);
    }
    pending[0].variance = row_norm(layers, pending[0].error);

    /* A step of weight w leaves a Gaussian guess log(w / 6) less likely than a point that fits.
     * The floor of 1 / e is for layers so weak that any guess fits. */
    vfloat outside = splat(layers == 2 ? 0 : 0.5F);
    vfloat weakest = splat(NEVER);
    vfloat strongest = splat(0);
    UNROLL
    for (unsigned position = 0; position < layers; position++) {
        if (position && prepared->algorithm != LORD_ALGORITHM_PAPER)
            bring_best_to(layers, pending, position);
        vfloat precision = 1 / pending[position].variance;
        UNROLL
        for (unsigned later = position + 1; later < layers; later++)
            condition_on(layers, &pending[later], &pending[position], position, precision);
        if (!position)
            continue;
        vfloat weight =
            write_step(layers, prepared, terms, position, &pending[position], precision);
        outside += rough_logarithm(add_product(splat(0.37F), weight, splat(1.0F / 6)));
        strongest = maximum(strongest, weight);
        /* Slicing the last layer cannot miss. */
        if (position + 1 < layers)
            weakest = minimum(weakest, weight);
    }
    /* Slicing misses with a probability of about exp(-weight / 4), and less with each look. */
    vfloat miss = choose(looks_again(terms->pass->unit, 0), splat(2), splat(0.5F));
    miss = choose(looks_again(terms->pass->unit, 1), splat(3), miss);
    miss = add_product(miss, weakest, splat(0.25F));
    terms->pass->outside = outside;
    terms->pass->inside =
        prepared->algorithm == LORD_ALGORITHM_LORD ? outside + miss : splat(NEVER);
    return strongest;
}

/* The window depends on the channel alone, so the cost is known before any symbol arrives. */
INLINE vfloat window_width(unsigned layers, vfloat weight, float levels)
{
    vfloat deviation = square_root(0.5F / weight);
    vfloat margin = splat(layers == 2 ? SEPARATE_MARGIN : SHARED_MARGIN);
    vfloat width = round_down(
        minimum(add_product(margin + 1, deviation,
                            splat(layers == 2 ? SEPARATE_DEVIATIONS : SHARED_DEVIATIONS)),
                splat(levels)));
    return choose(less(weight, splat(CLEAN_WEIGHT)), maximum(width, splat(2)), splat(0));
}

INLINE void choose_window(unsigned layers, struct lord_prepared *prepared,
                          const struct block *block, struct pass *pass, unsigned root,
                          vfloat worthwhile)
{
    const float levels = (float)(1U << prepared->shape[root].axis_bits);
    const bool reduced = prepared->algorithm == LORD_ALGORITHM_LORD;
    pass->width = reduced ? window_width(layers, block->marginal[root].weight, levels) * worthwhile
                          : splat(levels);

    const unsigned widest = (unsigned)across_lanes(maximum, pass->width);
    const unsigned searched = reduced && layers > 2 ? mask_bits(less(splat(0), pass->width)) : 0;
    unsigned further = 0;
    while (further < MAX_FURTHER_LOOKS && searched & mask_bits(looks_again(pass->unit, further)))
        further++;
    block->head->width[root] = (uint8_t)widest;
    block->head->narrowest[root] = (uint8_t)across_lanes(minimum, pass->width);
    block->head->further_looks[root] = (uint8_t)further;
    prepared->passes_of_width[widest]++;
    prepared->further_looks_of_width[widest] += further;
    prepared->widest = widest > prepared->widest ? widest : prepared->widest;
}

INLINE void prepare_each_pass(unsigned layers, struct lord_prepared *prepared,
                              const struct block *block, const struct error_root *error,
                              const vfloat heard[])
{
    for (unsigned root = 0; root < layers; root++) {
        const struct pass_terms terms = pass_at(block, layers, root);
        struct pass *pass = terms.pass;
        vfloat strongest = factor_pass(layers, prepared, &terms, error, root);
        vmask blurred =
            less(strongest, splat(layers == 2 ? SEPARATE_BLUR_WEIGHT : SHARED_BLUR_WEIGHT));
        pass->root = block->marginal[root].weight / pass->unit;
        pass->curvature = subtract_product(pass->root, pass->shrink, norm(terms.coupling[0]));
        choose_window(layers, prepared, block, pass, root, choose(blurred, splat(0), heard[root]));
    }
}

void prepare_passes(struct lord_prepared *prepared, const struct block *block,
                    const struct error_root *error, const vfloat heard[])
{
    const unsigned layers = prepared->layers;
    if (layers < 2 || layers > LORD_MAX_LAYERS)
        __builtin_unreachable();
    SPECIALISE(layers, prepare_each_pass, prepared, block, error, heard);
}
