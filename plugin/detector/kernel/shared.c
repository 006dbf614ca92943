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

/* Returns the best metric of a row, and leaves its points in winner; the root's Q is an offset. */
INLINE vfloat search_row(unsigned layers, const struct frame *frame, const vcomplex start[],
                         vfloat own, unsigned look, struct column columns[], vcomplex winner[])
{
    vfloat best = splat(NEVER);
    UNROLL
    for (unsigned position = 0; position < layers; position++)
        winner[position] = complex_real(splat(0));
    for (struct column *column = columns; column < columns + frame->lines[1]; column++) {
        vcomplex decided[LORD_MAX_LAYERS];
        vfloat metric =
            feed_back(layers, &frame->terms, start, column->offset, column->own, look, decided);
        vmask better = less(metric, best);
        best = minimum(best, metric);
        winner[0].im = choose(better, column->offset, winner[0].im);
        UNROLL
        for (unsigned position = 1; position < layers; position++)
            winner[position] = complex_choose(better, decided[position], winner[position]);
        column->best = minimum(column->best, metric + own);
    }
    return best + own;
}

INLINE void search_rows(unsigned layers, const struct frame *frame, const struct window *window,
                        vfloat floor, unsigned look, struct column columns[],
                        struct standing *standing, struct losers *losers)
{
    const vfloat nearest_column =
        frame->axes == 2 ? window->axis[1].nearest + frame->top : splat(0);
    vfloat offset = window->axis[0].low - window->axis[0].nearest;
    vint index[2] = {level_index(window->axis[0].low, frame->top)};
    for (unsigned row = 0; row < frame->lines[0]; row++, offset += 1, index[0] += 1) {
        vcomplex start[LORD_MAX_LAYERS];
        vcomplex winner[LORD_MAX_LAYERS];
        start_row(layers, window, &frame->terms, offset, start);
        vfloat own = line_metric(frame, &window->axis[0], row, offset);
        vfloat best = search_row(layers, frame, start, own, look, columns, winner);
        index[1] = round_to_int(nearest_column + winner[0].im);

        vfloat metric = add_product(floor, best, frame->terms.pass->unit);
        vmask better = less(metric, standing->best);
        losers->metric[row] = maximum(metric, standing->best);
        standing->best = minimum(metric, standing->best);
        UNROLL
        for (unsigned axis = 0; axis < 2; axis++) {
            UNROLL
            for (unsigned word = 0; word < words_for(layers); word++) {
                vint label =
                    label_word(layers, &frame->terms, frame->root, index[axis], winner, axis, word);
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
INLINE void rank_columns(unsigned bits, struct standing *standing, const struct frame *frame,
                         const struct window *window, const struct column columns[], vfloat floor)
{
    const vint leader = standing->label[1][frame->root / WORD_LAYERS] >> byte_shift(frame->root);
    vfloat *rival = standing->rival[frame->root][1];
    vint index = level_index(window->axis[1].low, frame->top);
    for (unsigned line = 0; line < frame->lines[1]; line++, index += 1) {
        vfloat metric = add_product(floor, columns[line].best, frame->terms.pass->unit);
        vint differing = gray_code(index) ^ leader;
        UNROLL
        for (unsigned bit = 0; bit < bits; bit++)
            rival[bit] = minimum_where(has_bit(differing, bit), rival[bit], metric);
    }
}

/* A floor of NEVER keeps a lane out of the standing. */
INLINE void run_pass(unsigned layers, const struct layer_shape shape[], const struct frame *frame,
                     const struct window *window, vfloat floor, unsigned look,
                     struct standing *standing)
{
    struct column columns[MAX_LEVELS];
    struct losers losers;
    start_columns(columns, frame->lines[1], frame, window);
    if (look)
        search_rows(layers, frame, window, floor, look, columns, standing, &losers);
    else /* Nearly every pass: a body without the test. */
        search_rows(layers, frame, window, floor, 0, columns, standing, &losers);
    UNROLL
    for (unsigned layer = 0; layer < layers; layer++)
        SPECIALISE_BITS(shape[layer].axis_bits, rank_losers, standing, layer, &losers,
                        frame->lines[0]);
    if (frame->axes == 2)
        SPECIALISE_BITS(shape[frame->root].axis_bits, rank_columns, standing, frame, window,
                        columns, floor);
}

/* The root's marginal metric is weight |x - unbias m|^2 plus this. */
INLINE vfloat root_constant(const struct marginal *marginal, vcomplex estimate)
{
    return norm(estimate) * (marginal->weight * marginal->unbias * (1 - marginal->unbias));
}

/* Sets the candidates found against the hypotheses not tried, and writes the root's LLRs. */
INLINE void write_root(unsigned bits, const struct layer_shape *shape, const struct frame *frame,
                       const struct window *window, const struct standing *standing,
                       vfloat constant, vfloat *llr)
{
    const struct marginal *marginal = frame->marginal;
    const struct pass *pass = frame->terms.pass;
    const unsigned root = frame->root;
    for (unsigned axis = 0; axis < frame->axes; axis++) {
        vfloat other_error = window->axis[!axis].error;
        vfloat base = add_product(constant, marginal->weight * other_error, other_error);
        struct contest untried = untried_contest(bits, frame, &window->axis[axis], marginal->weight,
                                                 base + pass->outside, true, base + pass->inside);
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

INLINE void search_symbol(unsigned layers, struct batch *batch, const struct frame frames[],
                          unsigned symbol)
{
    const struct layer_shape *shape = batch->prepared->shape;
    const vcomplex *estimate = &batch->estimate[symbol * layers];
    struct window windows[LORD_MAX_LAYERS];
    vfloat constant[LORD_MAX_LAYERS];
    struct standing standing;
    standing.best = splat(NEVER);
    memset(standing.label, 0, sizeof(standing.label));
    for (unsigned root = 0; root < layers; root++) {
        open_window(layers, &windows[root], &frames[root], estimate);
        constant[root] = root_constant(frames[root].marginal, estimate[root]);
        UNROLL
        for (unsigned bit = 0; bit < MAX_AXIS_BITS; bit++)
            standing.rival[root][0][bit] = standing.rival[root][1][bit] = splat(NEVER);
    }

    for (unsigned root = 0; root < layers; root++) {
        const struct frame *frame = &frames[root];
        const vfloat unit = frame->terms.pass->unit;
        const unsigned further =
            batch->cap == LORD_EFFORT_FULL ? batch->block.head->further_looks[root] : 0;
        vfloat floor = choose(less(splat(0), frame->width),
                              add_product(constant[root], windows[root].floor, unit), splat(NEVER));
        for (unsigned look = 0; frame->lines[0] && look <= further; look++) {
            run_pass(layers, shape, frame, &windows[root], floor, look, &standing);
            floor = choose(looks_again(unit, look), floor, splat(NEVER));
        }
    }

    for (unsigned root = 0; root < layers; root++)
        if (frames[root].lines[0])
            SPECIALISE_BITS(shape[root].axis_bits, write_root, &shape[root], &frames[root],
                            &windows[root], &standing, constant[root],
                            batch->llr + symbol * batch->prepared->bits);
}

INLINE void search_symbols(unsigned layers, struct batch *batch)
{
    struct frame frames[LORD_MAX_LAYERS];
    unsigned lines = 0;
    for (unsigned root = 0; root < layers; root++) {
        start_frame(layers, &frames[root], batch, root);
        lines += frames[root].lines[0];
    }
    for (unsigned symbol = 0; lines && symbol < batch->symbols; symbol++)
        search_symbol(layers, batch, frames, symbol);
}

void search_shared(struct batch *batch)
{
    const unsigned layers = batch->prepared->layers;
    if (layers < 3 || layers > LORD_MAX_LAYERS)
        __builtin_unreachable();
    SPECIALISE(layers, search_symbols, batch);
}
