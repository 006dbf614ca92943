/* LORD as published: each pass gives the LLRs of its own root. Exact for two layers. */
#include "window.h"

/* Leaves the best metric of each row in best[0], and of each column in best[1]. */
INLINE void search_window(unsigned layers, const struct frame *frame, const struct window *window,
                          vfloat best[2][MAX_LEVELS])
{
    struct column columns[MAX_LEVELS];
    start_columns(columns, frame->lines[1], frame, window);
    vfloat offset = window->axis[0].low - window->axis[0].nearest;
    UNROLL
    for (unsigned row = 0; row < frame->lines[0]; row++, offset += 1) {
        vcomplex start[LORD_MAX_LAYERS];
        vcomplex decided[LORD_MAX_LAYERS];
        start_row(layers, window, &frame->terms, offset, start);
        vfloat own = line_metric(frame, &window->axis[0], row, offset);
        vfloat least = splat(NEVER);
        UNROLL
        for (unsigned line = 0; line < frame->lines[1]; line++) {
            struct column *column = &columns[line];
            vfloat metric =
                feed_back(layers, &frame->terms, start, column->offset, column->own, 0, decided);
            least = minimum(least, metric);
            column->best = minimum(column->best, metric + own);
        }
        best[0][row] = least + own;
    }
    UNROLL
    for (unsigned line = 0; line < frame->lines[1]; line++)
        best[1][line] = columns[line].best;
}

/* With every level's best metric at hand, each bit splits them in half and the next folds them. */
INLINE void write_whole_axis(unsigned bits, vfloat best[], vfloat gain, vfloat *llr,
                             unsigned bit_step)
{
    UNROLL
    for (unsigned bit = 0; bit < bits; bit++) {
        const unsigned levels = 1U << (bits - bit);
        vfloat low = best[0];
        vfloat high = best[levels - 1];
        UNROLL
        for (unsigned level = 0; level < levels / 2; level++) {
            low = minimum(low, best[level]);
            high = minimum(high, best[levels - 1 - level]);
            best[level] = minimum(best[level], best[levels - 1 - level]);
        }
        llr[bit * bit_step] = (low - high) * gain;
    }
}

INLINE void write_root(unsigned bits, const struct layer_shape *shape, const struct frame *frame,
                       const struct window *window, bool whole, vfloat best[2][MAX_LEVELS],
                       vfloat outside, vfloat gain, vfloat *llr)
{
    const vfloat weight = frame->terms.pass->root;
    UNROLL
    for (unsigned axis = 0; axis < frame->axes; axis++) {
        if (whole && frame->lines[0] == 1U << bits) {
            write_whole_axis(bits, best[axis], gain, llr + shape->first_bit[axis], shape->bit_step);
            continue;
        }
        vfloat other_error = window->axis[!axis].error;
        vfloat base = add_product(outside - window->floor, weight * other_error, other_error);
        struct contest contest =
            untried_contest(bits, frame, &window->axis[axis], weight, base, false, base);
        vint index = level_index(window->axis[axis].low, frame->top);
        UNROLL
        for (unsigned line = 0; line < frame->lines[axis]; line++, index += 1)
            contest_enter(bits, &contest, best[axis][line], gray_code(index));
        contest_write(bits, &contest, gain, llr + shape->first_bit[axis], shape->bit_step);
    }
}

/* A width that is not 0 is that of a square window, known at compile time like the bits. */
INLINE void search_root(unsigned bits, unsigned layers, unsigned width, struct batch *batch,
                        unsigned root)
{
    const struct layer_shape shape = batch->prepared->shape[root];
    const unsigned tone_bits = batch->prepared->bits;
    struct frame frame;
    start_frame(layers, &frame, batch, root);
    if (width) {
        frame.axes = 2;
        frame.lines[0] = frame.lines[1] = width;
    }
    const bool whole = batch->block.head->narrowest[root] == 1U << bits;
    const vfloat gain = frame.marginal->gain * frame.terms.pass->unit;
    const vfloat outside = frame.terms.pass->outside / frame.terms.pass->unit;

    for (unsigned symbol = 0; symbol < batch->symbols; symbol++) {
        struct window window;
        vfloat best[2][MAX_LEVELS];
        open_window(layers, &window, &frame, &batch->estimate[symbol * layers]);
        search_window(layers, &frame, &window, best);
        SPECIALISE_BITS(bits, write_root, &shape, &frame, &window, whole, best, outside, gain,
                        batch->llr + symbol * tone_bits);
    }
}

/* Two layers spend most of their time in narrow windows, which are worth a body each. */
INLINE bool search_narrow_pair(unsigned bits, unsigned width, struct batch *batch, unsigned root)
{
    if (width == 2)
        search_root(bits, 2, 2, batch, root);
    else if (width == 3 && bits > 1)
        search_root(bits, 2, 3, batch, root);
    else if (width == 4 && bits > 1)
        search_root(bits, 2, 4, batch, root);
    else if (width == 8 && bits == 3)
        search_root(bits, 2, 8, batch, root);
    else
        return false;
    return true;
}

void search_separate(struct batch *batch, unsigned root)
{
    const unsigned layers = batch->prepared->layers;
    const struct layer_shape *shape = &batch->prepared->shape[root];
    const unsigned bits = shape->axis_bits;
    const unsigned width = window_lines(batch, root);
    if (layers < 2 || layers > LORD_MAX_LAYERS)
        __builtin_unreachable();
    if (layers > 2)
        search_root(bits, layers, 0, batch, root);
    else if (shape->axes < 2 || !SPECIALISE_BITS(bits, search_narrow_pair, width, batch, root))
        search_root(bits, 2, 0, batch, root);
}
