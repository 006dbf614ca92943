/* The search for three layers and up: the winner of each row competes for every layer's bits.
 * A candidate's labels travel in words, one byte for each layer and one word for each axis. */
#include "window.h"

enum { WORD_LAYERS = 4, MAX_WORDS = LORD_MAX_LAYERS / WORD_LAYERS };

/* A contest over all layers. */
struct standing {
    vfloat best;
    vint label[2][MAX_WORDS];
    vfloat rival[LORD_MAX_LAYERS][2][MAX_AXIS_BITS];
};

/* What one pass's rows leave for the rivals: who lost, and in which bits it differed. */
struct losers {
    vfloat metric[MAX_LEVELS];
    vint differing[2][MAX_WORDS][MAX_LEVELS];
};

INLINE unsigned words_for(unsigned layers)
{
    return (layers + WORD_LAYERS - 1) / WORD_LAYERS;
}
INLINE unsigned byte_shift(unsigned layer)
{
    return layer % WORD_LAYERS * 8;
}

INLINE vint label_word(unsigned layers, const struct pass_terms *terms, unsigned root,
                       vint root_index, const vcomplex decided[], unsigned axis, unsigned word)
{
    vint indices = (root_index & (root / WORD_LAYERS == word ? 0x7fU : 0)) << byte_shift(root);
    UNROLL
    for (unsigned position = 1; position < layers; position++) {
        const struct step *step = &terms->step[position - 1];
        vint index =
            level_index(axis ? decided[position].im : decided[position].re, step->top[axis]);
        if (layers > WORD_LAYERS)
            index =
                choose_int(same(step->layer / WORD_LAYERS, splat_int(word)), index, splat_int(0));
        indices |= index << (step->layer % WORD_LAYERS * 8);
    }
    return indices ^ (indices >> 1 & 0x7f7f7f7fU);
}

INLINE void search_rows(unsigned layers, const struct batch *batch, unsigned root,
                        const struct window *window, vfloat floor, struct lines *columns,
                        struct standing *standing, struct losers *losers)
{
    const struct pass_terms terms = pass_at(&batch->block, layers, root);
    const float *top = batch->prepared->shape[root].top;
    const unsigned count[2] = {window_lines(batch, root, 0), window_lines(batch, root, 1)};
    start_columns(columns, count[1], window, terms.pass);
    vfloat offset = window->axis[0].first;
    for (unsigned row = 0; row < count[0]; row++, offset += 1) {
        vcomplex start[LORD_MAX_LAYERS];
        vcomplex winner[LORD_MAX_LAYERS];
        start_row(layers, window, &terms, offset, start);
        vfloat own = line_metric(window, terms.pass, 0, row, offset);
        vfloat best = splat(NEVER);
        UNROLL
        for (unsigned position = 0; position < layers; position++)
            winner[position] = complex_real(splat(0));
        for (unsigned column = 0; column < count[1]; column++) {
            vcomplex decided[LORD_MAX_LAYERS];
            vfloat metric = feed_back(layers, &terms, start, columns->offset[column],
                                      columns->own[column], decided);
            vmask better = less(metric, best);
            best = minimum(best, metric);
            winner[0].im = choose(better, columns->offset[column], winner[0].im);
            UNROLL
            for (unsigned position = 1; position < layers; position++)
                winner[position] = complex_choose(better, decided[position], winner[position]);
            columns->best[column] = minimum(columns->best[column], metric + own);
        }

        winner[0].re = offset;
        vfloat metric = add_product(floor, best + own, terms.pass->unit);
        vmask better = less(metric, standing->best);
        losers->metric[row] = maximum(metric, standing->best);
        standing->best = minimum(metric, standing->best);
        UNROLL
        for (unsigned axis = 0; axis < 2; axis++) {
            vint index =
                level_index(window->axis[axis].nearest + (axis ? winner[0].im : winner[0].re),
                            splat(top[axis]));
            UNROLL
            for (unsigned word = 0; word < words_for(layers); word++) {
                vint label = label_word(layers, &terms, root, index, winner, axis, word);
                vint *leader = &standing->label[axis][word];
                losers->differing[axis][word][row] = label ^ *leader;
                *leader = choose_int(better, label, *leader);
            }
        }
    }
}

INLINE void rank_losers(unsigned bits, struct standing *standing, unsigned layer,
                        const struct losers *losers, unsigned count)
{
    vfloat rival[2][MAX_AXIS_BITS];
    UNROLL
    for (unsigned bit = 0; bit < bits; bit++) {
        rival[0][bit] = standing->rival[layer][0][bit];
        rival[1][bit] = standing->rival[layer][1][bit];
    }
    for (unsigned row = 0; row < count; row++) {
        UNROLL
        for (unsigned axis = 0; axis < 2; axis++) {
            vint differing = losers->differing[axis][layer / WORD_LAYERS][row];
            UNROLL
            for (unsigned bit = 0; bit < bits; bit++)
                rival[axis][bit] = minimum_where(has_bit(differing, byte_shift(layer) + bit),
                                                 rival[axis][bit], losers->metric[row]);
        }
    }
    UNROLL
    for (unsigned bit = 0; bit < bits; bit++) {
        standing->rival[layer][0][bit] = rival[0][bit];
        standing->rival[layer][1][bit] = rival[1][bit];
    }
}

/* A column's best never beats the rows' best, so it can only be a rival for the root's Q bits. */
INLINE void rank_columns(unsigned bits, struct standing *standing, unsigned root,
                         const struct lines *columns, unsigned count, vint index, vfloat floor,
                         vfloat unit)
{
    const vint leader = standing->label[1][root / WORD_LAYERS] >> byte_shift(root);
    vfloat *rival = standing->rival[root][1];
    for (unsigned column = 0; column < count; column++, index += 1) {
        vfloat metric = add_product(floor, columns->best[column], unit);
        vint differing = gray_code(index) ^ leader;
        UNROLL
        for (unsigned bit = 0; bit < bits; bit++)
            rival[bit] = minimum_where(has_bit(differing, bit), rival[bit], metric);
    }
}

/* The root's marginal metric is weight |x - unbias m|^2 plus this. */
INLINE vfloat root_constant(const struct marginal *marginal, vcomplex estimate)
{
    return norm(estimate) * (marginal->weight * marginal->unbias * (1 - marginal->unbias));
}

/* Sets the candidates found against the hypotheses not tried, and writes the root's LLRs. */
INLINE void write_root(unsigned bits, const struct batch *batch, unsigned root,
                       const struct window *window, const struct standing *standing,
                       vfloat constant, vfloat *llr)
{
    const struct layer_shape *shape = &batch->prepared->shape[root];
    const struct marginal *marginal = &batch->block.marginal[root];
    const struct pass *pass = pass_at(&batch->block, batch->prepared->layers, root).pass;
    for (unsigned axis = 0; axis < shape->axes; axis++) {
        vfloat error = window->axis[1 - axis].estimate - window->axis[1 - axis].nearest;
        vfloat base = add_product(constant, marginal->weight * error, error);
        struct contest untried = untried_contest(bits, window, axis, marginal->weight,
                                                 base + pass->outside, base + pass->inside);
        vint label = standing->label[axis][root / WORD_LAYERS] >> byte_shift(root);
        UNROLL
        for (unsigned bit = 0; bit < bits; bit++) {
            vmask differs = has_bit(label ^ untried.label, bit);
            vfloat with =
                minimum(standing->best, choose(differs, untried.rival[bit], untried.best));
            vfloat against = minimum(standing->rival[root][axis][bit],
                                     choose(differs, untried.best, untried.rival[bit]));
            llr[shape->first_bit[axis] + (bits - 1 - bit) * shape->bit_step] =
                flip_sign((with - against) * marginal->gain, label << (31 - bit));
        }
    }
}

INLINE void search_symbol(unsigned layers, struct batch *batch, unsigned symbol)
{
    const struct layer_shape *shape = batch->prepared->shape;
    const vcomplex *estimate = &batch->estimate[symbol * layers];
    struct window windows[LORD_MAX_LAYERS];
    vfloat constant[LORD_MAX_LAYERS];
    struct standing standing;
    standing.best = splat(NEVER);
    memset(standing.label, 0, sizeof(standing.label));
    for (unsigned root = 0; root < layers; root++) {
        const struct pass_terms terms = pass_at(&batch->block, layers, root);
        open_window(layers, &windows[root], batch, &terms, estimate, root);
        constant[root] = root_constant(&batch->block.marginal[root], estimate[root]);
        UNROLL
        for (unsigned bit = 0; bit < MAX_AXIS_BITS; bit++)
            standing.rival[root][0][bit] = standing.rival[root][1][bit] = splat(NEVER);
    }

    for (unsigned root = 0; root < layers; root++) {
        const struct window *window = &windows[root];
        const vfloat unit = pass_at(&batch->block, layers, root).pass->unit;
        const vfloat floor = add_product(constant[root], window->floor, unit);
        struct lines columns;
        struct losers losers;
        search_rows(layers, batch, root, window, floor, &columns, &standing, &losers);
        UNROLL
        for (unsigned layer = 0; layer < layers; layer++)
            SPECIALISE_BITS(shape[layer].axis_bits, rank_losers, &standing, layer, &losers,
                            window_lines(batch, root, 0));
        vint index =
            level_index(window->axis[1].nearest + window->axis[1].first, splat(shape[root].top[1]));
        SPECIALISE_BITS(shape[root].axis_bits, rank_columns, &standing, root, &columns,
                        window_lines(batch, root, 1), index, floor, unit);
    }

    for (unsigned root = 0; root < layers; root++)
        SPECIALISE_BITS(shape[root].axis_bits, write_root, batch, root, &windows[root], &standing,
                        constant[root], batch->llr + symbol * batch->prepared->bits);
}

void search_shared(struct batch *batch)
{
    const unsigned layers = batch->prepared->layers;
    if (layers < 3 || layers > LORD_MAX_LAYERS)
        __builtin_unreachable();
    for (unsigned symbol = 0; symbol < batch->symbols; symbol++)
        SPECIALISE(layers, search_symbol, batch, symbol);
}
