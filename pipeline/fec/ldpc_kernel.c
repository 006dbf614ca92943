/* The layered LDPC decoder, built once for each ISA. Lanes are the checks of one block row.
 *
 * A belief is exactly its channel LLR plus its messages. Both are bounded so that the sum fits
 * int16: a belief that saturated would lose what the next row subtracts from it, which is what
 * breaks 8-bit decoders on fading channels.
 */
#include "pipeline/fec/ldpc_kernel.h"
#include "pipeline/fec/words.h"

enum { MESSAGE_LIMIT = 1023 };
_Static_assert(LDPC_LLR_LIMIT + LDPC_MAX_COLUMN_WEIGHT * MESSAGE_LIMIT <= INT16_MAX, "overflow");

/* The beliefs that the checks of one block row see: check i sees element i of each. */
struct layer {
    unsigned weight;
    int16_t *beliefs[LDPC_MAX_ROW_WEIGHT];
};

/* The rows that take part. */
struct schedule {
    unsigned count;
    uint8_t rows[LDPC_MAX_ROWS];
};

/* Slides a column's valid period to start at the shift, so that the cyclic shift becomes a plain
 * run of memory for any lifting size. Whole vectors spill only outside the period. */
static inline int16_t *slide(struct ldpc_decoder *decoder, struct ldpc_edge edge, int lifting)
{
    int16_t *column = decoder->beliefs[edge.column] + LDPC_MAX_LANES;
    int from = (int)decoder->window[edge.column];
    for (int at = from; at < edge.shift; at += WORD_LANES)
        words_store(column + at + lifting, words_load(column + at));
    for (int at = from; at > edge.shift; at -= WORD_LANES)
        words_store(column + at - WORD_LANES, words_load(column + at - WORD_LANES + lifting));
    decoder->window[edge.column] = edge.shift;
    return column + edge.shift;
}

static void open_layer(struct ldpc_decoder *decoder, const struct ldpc_code *code, unsigned row,
                       struct layer *layer)
{
    const struct ldpc_edge *edges = code->edges + code->row_start[row];
    unsigned weight = code->row_start[row + 1] - code->row_start[row];
    int lifting = (int)code->lifting;
    for (unsigned edge = 0; edge < weight; edge++)
        layer->beliefs[edge] = slide(decoder, edges[edge], lifting);
    layer->weight = weight;
}

/* ln(1 + exp(-x)), as max(0, 0.69 - x / 4). */
static inline words correction(words x)
{
    return words_max(words_subtract(words_all(11), words_add(x, words_all(2)) >> 2), words_all(0));
}

/* The magnitude of the LLR of the sum of two bits, where low <= high. */
static inline words box_plus(words low, words high)
{
    words loss =
        words_subtract(correction(words_subtract(high, low)), correction(words_add(high, low)));
    return words_max(words_subtract(low, loss), words_all(0));
}

/* Updates a vector of checks from their three weakest inputs. The weakest hears the box sum of
 * the other two, and the rest hear that of all three. */
static inline void update_checks(const struct layer *layer, size_t check, words *messages,
                                 bool first_iteration)
{
    words inputs[LDPC_MAX_ROW_WEIGHT];
    words first = words_all(MESSAGE_LIMIT), second = first, third = first, sign = words_all(0);
    size_t weight = layer->weight;
    for (size_t edge = 0; edge < weight; edge++) {
        words input = words_load(layer->beliefs[edge] + check);
        if (!first_iteration)
            input = words_subtract(input, messages[edge]);
        words size = words_abs(input);
        inputs[edge] = input;
        sign ^= input;
        third = words_min(third, words_max(second, size));
        second = words_min(second, words_max(first, size));
        first = words_min(first, size);
    }
    words to_weakest = box_plus(second, third);
    words to_rest = box_plus(words_min(first, to_weakest), words_max(first, to_weakest));
    to_weakest = words_negate_where(to_weakest, sign);
    to_rest = words_negate_where(to_rest, sign);
    for (size_t edge = 0; edge < weight; edge++) {
        words input = inputs[edge];
        words message = words_if_equal(words_abs(input), first, to_weakest, to_rest);
        message = words_negate_where(message, input);
        messages[edge] = message;
        words_store(layer->beliefs[edge] + check, words_add(input, message));
    }
}

static void iterate(struct ldpc_decoder *decoder, const struct ldpc_code *code,
                    const struct schedule *schedule, bool first_iteration)
{
    words *messages = (words *)decoder->messages;
    for (unsigned step = 0; step < schedule->count; step++) {
        struct layer layer;
        open_layer(decoder, code, schedule->rows[step], &layer);
        for (size_t check = 0; check < code->lifting; check += WORD_LANES) {
            if (first_iteration)
                update_checks(&layer, check, messages, true);
            else
                update_checks(&layer, check, messages, false);
            messages += layer.weight;
        }
    }
}

static bool any_negative(words value)
{
    uint64_t parts[ISA_BYTES / 8], all = 0;
    memcpy(parts, &value, sizeof parts);
    for (unsigned part = 0; part < ISA_BYTES / 8; part++)
        all |= parts[part];
    return all & 0x8000800080008000U;
}

static bool layer_is_satisfied(const struct layer *layer, unsigned lifting)
{
    words lane, failed = words_all(0);
    for (int index = 0; index < WORD_LANES; index++)
        lane[index] = (int16_t)index;
    for (unsigned check = 0; check < lifting; check += WORD_LANES) {
        words parity = words_all(0);
        /* Less one, since a belief of 0 decides for 1. */
        for (unsigned edge = 0; edge < layer->weight; edge++)
            parity ^= words_subtract(words_load(layer->beliefs[edge] + check), words_all(1));
        failed |= parity & words_subtract(lane, words_all((int16_t)(lifting - check)));
    }
    return !any_negative(failed);
}

static bool is_satisfied(struct ldpc_decoder *decoder, const struct ldpc_code *code,
                         const struct schedule *schedule)
{
    for (unsigned step = 0; step < schedule->count; step++) {
        struct layer layer;
        open_layer(decoder, code, schedule->rows[step], &layer);
        if (!layer_is_satisfied(&layer, code->lifting))
            return false;
    }
    return true;
}

/* Returns whether any bit of the column was heard. */
static bool load_column(int16_t *restrict beliefs, const int16_t *restrict llrs, size_t lifting)
{
    int16_t heard = 0;
    for (size_t bit = 0; bit < lifting; bit++) {
        int16_t llr = llrs[bit] > LDPC_LLR_LIMIT ? LDPC_LLR_LIMIT : llrs[bit];
        beliefs[bit] = llr < -LDPC_LLR_LIMIT ? -LDPC_LLR_LIMIT : llr;
        heard |= llr;
    }
    return heard;
}

/* A row outside the core tells nothing unless its own parity column was heard. */
static struct schedule load(struct ldpc_decoder *decoder, const struct ldpc_task *task)
{
    const struct ldpc_code *code = task->code;
    unsigned information = code->columns - code->rows;
    unsigned columns = task->columns ? task->columns : code->columns;
    struct schedule schedule = {0};
    for (unsigned column = 0; column < columns; column++) {
        bool heard = load_column(decoder->beliefs[column] + LDPC_MAX_LANES,
                                 task->llrs + column * code->lifting, code->lifting);
        decoder->window[column] = 0;
        if (column >= information && (heard || column - information < code->core_rows))
            schedule.rows[schedule.count++] = column - information;
    }
    return schedule;
}

static void decide(struct ldpc_decoder *decoder, const struct ldpc_code *code,
                   uint8_t *restrict bits)
{
    size_t lifting = code->lifting;
    for (unsigned column = 0; column < code->columns - code->rows; column++, bits += lifting) {
        const int16_t *beliefs = slide(decoder, (struct ldpc_edge){column, 0}, (int)lifting);
        for (size_t bit = 0; bit < lifting; bit++)
            bits[bit] = beliefs[bit] <= 0;
    }
}

struct ldpc_result ISA_SYMBOL(ldpc_decode)(struct ldpc_decoder *decoder,
                                           const struct ldpc_task *task)
{
    struct schedule schedule = load(decoder, task);
    struct ldpc_result result = {0};
    while (!result.satisfied && result.iterations < task->max_iterations) {
        iterate(decoder, task->code, &schedule, result.iterations++ == 0);
        if (!task->no_early_stop || result.iterations == task->max_iterations)
            result.satisfied = is_satisfied(decoder, task->code, &schedule);
    }
    decide(decoder, task->code, task->bits);
    return result;
}
