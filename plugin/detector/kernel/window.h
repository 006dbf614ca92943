/* One pass of the paper's lattice search: a window of the root, the other layers by feedback.
 * Rows are the root's I levels and columns its Q levels. Metrics are in the pass's unit. */
#ifndef LORD_WINDOW_H
#define LORD_WINDOW_H

#include "axis.h"

/* A lane narrower than its neighbours searches their width, and the excess loses by this much.
 * So a tone's LLRs depend on neither its neighbours nor the ISA. */
#define EXCESS NEVER

struct window_axis {
    vfloat estimate; /* Unbiased. */
    vfloat nearest;  /* The level nearest to it, from which offsets count. */
    vfloat first;    /* The offset of the window's lowest level. */
    vfloat slope;    /* An offset d adds (curvature d + slope) d to the metric. */
};

struct window {
    struct window_axis axis[2];
    vfloat width;
    vfloat floor;                    /* What every candidate's metric leaves out. */
    vcomplex start[LORD_MAX_LAYERS]; /* [position]: z at offset 0, before feedback. */
};

INLINE void place_axis(struct window_axis *axis, vfloat estimate, vfloat width, float top)
{
    const vfloat highest = splat(top);
    axis->estimate = estimate;
    axis->nearest = slice(estimate, highest);
    vfloat lowest = slice(subtract_product(estimate + 0.5F, width, splat(0.5F)), highest);
    axis->first = maximum(minimum(lowest, highest + 1 - width), -highest) - axis->nearest;
}

/* The estimate of the layer that each lane has at a step. */
INLINE vcomplex estimate_of(unsigned layers, const vcomplex estimate[], unsigned root, vint layer)
{
    vcomplex chosen = estimate[root == 0];
    UNROLL
    for (unsigned other = 1; other + 1 < layers; other++) {
        unsigned candidate = other + (other >= root);
        chosen = complex_choose(same(layer, splat_int(candidate)), estimate[candidate], chosen);
    }
    return chosen;
}

INLINE void open_window(unsigned layers, struct window *window, const struct batch *batch,
                        const struct pass_terms *terms, const vcomplex estimate[], unsigned root)
{
    const struct pass *pass = terms->pass;
    const float *top = batch->prepared->shape[root].top;
    vcomplex unbiased = complex_scale(estimate[root], batch->block.marginal[root].unbias);
    window->width = minimum(pass->width, splat((float)batch->cap));
    place_axis(&window->axis[0], unbiased.re, window->width, top[0]);
    place_axis(&window->axis[1], unbiased.im, window->width, top[1]);
    vcomplex nearest = {window->axis[0].nearest, window->axis[1].nearest};

    vcomplex ordered[LORD_MAX_LAYERS];
    ordered[0] = complex_subtract(estimate[root], nearest);
    UNROLL
    for (unsigned position = 1; position < layers; position++) {
        const struct step *step = &terms->step[position - 1];
        ordered[position] = estimate_of(layers, estimate, root, step->layer);
        vcomplex start = complex_scale(ordered[position], step->unbias);
        UNROLL
        for (unsigned earlier = 0; earlier < position; earlier++)
            start = complex_subtract_product(start, terms->coupling[pair_index(position, earlier)],
                                             ordered[earlier]);
        window->start[position] = start;
    }

    /* The root's term, and the first step's -shrink |z|^2, split into rows and columns. */
    vcomplex error = complex_subtract(nearest, unbiased);
    vcomplex pull = complex_add_inner(complex_real(splat(0)), terms->coupling[0], window->start[1]);
    window->axis[0].slope = 2 * subtract_product(pass->root * error.re, pass->shrink, pull.re);
    window->axis[1].slope = 2 * subtract_product(pass->root * error.im, pass->shrink, pull.im);
    window->floor =
        subtract_product(pass->root * norm(error), pass->shrink, norm(window->start[1]));
}

/* The metric that the index-th row or column adds by itself. */
INLINE vfloat line_metric(const struct window *window, const struct pass *pass, unsigned axis,
                          unsigned index, vfloat offset)
{
    vfloat metric = add_product(window->axis[axis].slope, pass->curvature, offset) * offset;
    return choose(less(splat((float)index), window->width), metric, splat(EXCESS));
}

INLINE void start_row(unsigned layers, const struct window *window, const struct pass_terms *terms,
                      vfloat offset, vcomplex row[])
{
    UNROLL
    for (unsigned position = 1; position < layers; position++) {
        const vcomplex coupling = terms->coupling[pair_index(position, 0)];
        row[position].re = add_product(window->start[position].re, coupling.re, offset);
        row[position].im = add_product(window->start[position].im, coupling.im, offset);
    }
}

/* Decision feedback for one point of the root: slices each layer in turn, and adds its term. */
INLINE vfloat feed_back(unsigned layers, const struct pass_terms *terms, const vcomplex row[],
                        vfloat column_offset, vfloat metric, vcomplex decided[])
{
    UNROLL
    for (unsigned position = 1; position < layers; position++) {
        const struct step *step = &terms->step[position - 1];
        const vcomplex *coupling = &terms->coupling[pair_index(position, 0)];
        vcomplex seen = {subtract_product(row[position].re, coupling->im, column_offset),
                         add_product(row[position].im, coupling->re, column_offset)};
        UNROLL
        for (unsigned earlier = 1; earlier < position; earlier++)
            seen = complex_add_product(seen, coupling[earlier], decided[earlier]);
        vcomplex point = {slice(seen.re, step->top[0]), slice(seen.im, step->top[1])};
        decided[position] = point;
        if (position == 1) {
            metric = add_norm(metric, complex_subtract(seen, point));
            continue;
        }
        vfloat term = subtract_product(point.re, step->near, seen.re) *
                      subtract_product(point.re, step->far, seen.re);
        term = add_product(term, subtract_product(point.im, step->near, seen.im),
                           subtract_product(point.im, step->far, seen.im));
        metric = add_product(metric, step->weight, term);
    }
    return metric;
}

/* The rows and columns that a pass runs through. */
INLINE unsigned window_lines(const struct batch *batch, unsigned root, unsigned axis)
{
    unsigned width = batch->block.head->width[root];
    if (axis >= batch->prepared->shape[root].axes)
        return 1;
    return width < batch->cap ? width : batch->cap;
}

/* The lines of one axis: where they lie, what they add, and the best metric found on each. */
struct lines {
    vfloat offset[MAX_LEVELS];
    vfloat own[MAX_LEVELS];
    vfloat best[MAX_LEVELS];
};

INLINE void start_columns(struct lines *columns, unsigned count, const struct window *window,
                          const struct pass *pass)
{
    vfloat offset = window->axis[1].first;
    for (unsigned column = 0; column < count; column++, offset += 1) {
        columns->offset[column] = offset;
        columns->own[column] = line_metric(window, pass, 1, column, offset);
        columns->best[column] = splat(NEVER);
    }
}

/* Opens a contest among the hypotheses that the search has not tried, by their expected
 * likelihood: the root's own metric, plus what the other layers add if they are Gaussian.
 * Metrics are base + weight (distance from the estimate)^2 + outside or inside. */
INLINE struct contest untried_contest(unsigned bits, const struct window *window, unsigned axis,
                                      vfloat weight, vfloat outside, vfloat inside)
{
    const struct window_axis *own = &window->axis[axis];
    const vfloat top = splat((float)((1U << bits) - 1) / 2);
    vfloat error = own->estimate - own->nearest;
    vfloat below = own->nearest + own->first - 1;
    vfloat above = below + window->width + 1;
    vfloat edge = choose(less(below, -top), splat(1e9F), magnitude(own->estimate - below));
    edge = minimum_where(less(above, top + 1), edge, magnitude(above - own->estimate));
    vfloat beyond = add_product(outside, weight * edge, edge);
    beyond = choose(less(edge, splat(1e9F)), beyond, splat(NEVER));

    struct contest contest;
    contest.label = gray_code(level_index(own->nearest, top));
    contest.best = minimum(add_product(inside, weight * error, error), beyond);
    vfloat distance = own->estimate;
    UNROLL
    for (unsigned bit = bits; bit-- > 0;) {
        vfloat rival = magnitude(distance) + 0.5F;
        vfloat scaled = weight * rival;
        contest.rival[bit] = minimum(add_product(inside, scaled, rival),
                                     maximum(add_product(outside, scaled, rival), beyond));
        distance = fold(distance, bit);
    }
    return contest;
}

#endif
