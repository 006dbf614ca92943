/* LORD as published: each pass gives the LLRs of its own root. Exact for two layers. */
#include "window.h"

INLINE void search_window(unsigned layers, const struct window *window,
                          const struct pass_terms *terms, const unsigned count[2],
                          struct lines lines[2])
{
    struct lines *columns = &lines[1];
    start_columns(columns, count[1], window, terms->pass);
    vfloat offset = window->axis[0].first;
    for (unsigned row = 0; row < count[0]; row++, offset += 1) {
        vcomplex start[LORD_MAX_LAYERS];
        vcomplex decided[LORD_MAX_LAYERS];
        start_row(layers, window, terms, offset, start);
        vfloat own = line_metric(window, terms->pass, 0, row, offset);
        vfloat best = splat(NEVER);
        for (unsigned column = 0; column < count[1]; column++) {
            vfloat metric = feed_back(layers, terms, start, columns->offset[column],
                                      columns->own[column], decided);
            best = minimum(best, metric);
            columns->best[column] = minimum(columns->best[column], metric + own);
        }
        lines[0].best[row] = best + own;
    }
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

INLINE void write_root(unsigned bits, const struct batch *batch, unsigned root,
                       const struct pass *pass, const struct window *window, struct lines lines[2],
                       vfloat *llr)
{
    const struct layer_shape *shape = &batch->prepared->shape[root];
    const vfloat gain = batch->block.marginal[root].gain * pass->unit;
    const unsigned count = window_lines(batch, root, 0);
    const bool whole = batch->block.head->whole[root] && count == 1U << bits;
    for (unsigned axis = 0; axis < shape->axes; axis++) {
        if (whole) {
            write_whole_axis(bits, lines[axis].best, gain, llr + shape->first_bit[axis],
                             shape->bit_step);
            continue;
        }
        const struct window_axis *other = &window->axis[1 - axis];
        vfloat error = other->estimate - other->nearest;
        vfloat outside =
            add_product(pass->outside / pass->unit - window->floor, pass->root * error, error);
        struct contest contest =
            untried_contest(bits, window, axis, pass->root, outside, splat(NEVER));
        vint index = level_index(window->axis[axis].nearest + window->axis[axis].first,
                                 splat(shape->top[0]));
        for (unsigned line = 0; line < count; line++, index += 1)
            contest_enter(bits, &contest, lines[axis].best[line], gray_code(index));
        contest_write(bits, &contest, gain, llr + shape->first_bit[axis], shape->bit_step);
    }
}

INLINE void search_root(unsigned layers, struct batch *batch, unsigned root)
{
    const struct lord_prepared *prepared = batch->prepared;
    const struct pass_terms terms = pass_at(&batch->block, layers, root);
    const unsigned count[2] = {window_lines(batch, root, 0), window_lines(batch, root, 1)};
    for (unsigned symbol = 0; symbol < batch->symbols; symbol++) {
        struct window window;
        struct lines lines[2];
        open_window(layers, &window, batch, &terms, &batch->estimate[symbol * layers], root);
        search_window(layers, &window, &terms, count, lines);
        SPECIALISE_BITS(prepared->shape[root].axis_bits, write_root, batch, root, terms.pass,
                        &window, lines, batch->llr + symbol * prepared->bits);
    }
}

void search_separate(struct batch *batch)
{
    const unsigned layers = batch->prepared->layers;
    if (layers < 2 || layers > LORD_MAX_LAYERS)
        __builtin_unreachable();
    for (unsigned root = 0; root < layers; root++) {
        if (layers == 2)
            search_root(2, batch, root);
        else
            search_root(layers, batch, root);
    }
}
