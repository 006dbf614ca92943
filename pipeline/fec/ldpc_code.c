/* Builds a quasi-cyclic LDPC code from its base matrix, and encodes with it. */
#include "pipeline/fec/ldpc.h"

#include <errno.h>
#include <string.h>

static bool list_edges(struct ldpc_code *code, const int16_t *base)
{
    uint8_t column_weight[LDPC_MAX_COLUMNS] = {0};
    unsigned count = 0;
    for (unsigned row = 0; row < code->rows; row++) {
        for (unsigned column = 0; column < code->columns; column++) {
            int shift = *base++;
            if (shift < 0)
                continue;
            if (count == LDPC_MAX_EDGES || ++column_weight[column] > LDPC_MAX_COLUMN_WEIGHT)
                return false;
            code->edges[count++] = (struct ldpc_edge){column, shift % code->lifting};
        }
        unsigned weight = count - code->row_start[row];
        if (weight < 2 || weight > LDPC_MAX_ROW_WEIGHT)
            return false;
        code->row_start[row + 1] = count;
    }
    return true;
}

static struct ldpc_edge last_edge(const struct ldpc_code *code, unsigned row)
{
    return code->edges[code->row_start[row + 1] - 1];
}

/* Every row but the core's last must end in a new, unshifted parity column. */
static bool find_core(struct ldpc_code *code)
{
    unsigned next = code->columns - code->rows + 1;
    for (unsigned row = 0; row < code->rows; row++) {
        struct ldpc_edge last = last_edge(code, row);
        if (last.shift == 0 && last.column == next)
            next++;
        else if (code->core_rows == 0 && last.column == next - 1)
            code->core_rows = row + 1;
        else
            return false;
    }
    return code->core_rows > 0;
}

int ldpc_code_init(struct ldpc_code *code, const int16_t *base, unsigned rows, unsigned columns,
                   unsigned lifting)
{
    if (lifting == 0 || lifting > LDPC_MAX_LIFTING || rows > LDPC_MAX_ROWS || columns <= rows ||
        columns > LDPC_MAX_COLUMNS)
        return -EINVAL;
    *code = (struct ldpc_code){.lifting = lifting, .rows = rows, .columns = columns};
    return list_edges(code, base) && find_core(code) ? 0 : -EINVAL;
}

static void add_shifted(uint8_t *restrict sum, const uint8_t *restrict block, unsigned shift,
                        unsigned lifting)
{
    size_t head = lifting - shift;
    for (size_t bit = 0; bit < head; bit++)
        sum[bit] ^= block[shift + bit];
    for (size_t bit = 0; bit < shift; bit++)
        sum[head + bit] ^= block[bit];
}

/* Adds what the columns before end give to the checks of a row. */
static void add_row(const struct ldpc_code *code, unsigned row, unsigned end,
                    const uint8_t *codeword, uint8_t *sum)
{
    for (unsigned index = code->row_start[row]; index < code->row_start[row + 1]; index++) {
        struct ldpc_edge edge = code->edges[index];
        if (edge.column < end)
            add_shifted(sum, codeword + edge.column * code->lifting, edge.shift, code->lifting);
    }
}

/* The core holds the first parity column three times, twice with one shift. Those two cancel. */
static unsigned first_parity_shift(const struct ldpc_code *code)
{
    unsigned shift = 0;
    for (unsigned index = 0; index < code->row_start[code->core_rows]; index++)
        if (code->edges[index].column == code->columns - code->rows)
            shift ^= code->edges[index].shift;
    return shift;
}

void ldpc_encode(const struct ldpc_code *code, uint8_t *codeword)
{
    unsigned lifting = code->lifting;
    unsigned parity = code->columns - code->rows;
    uint8_t core_sum[LDPC_MAX_LIFTING] = {0};
    memset(codeword + parity * lifting, 0, (size_t)code->rows * lifting);

    /* In the sum of the core's rows the double diagonal cancels, which leaves the first parity. */
    for (unsigned row = 0; row < code->core_rows; row++)
        add_row(code, row, parity, codeword, core_sum);
    add_shifted(codeword + parity * lifting, core_sum,
                (lifting - first_parity_shift(code)) % lifting, lifting);

    for (unsigned row = 0; row < code->rows; row++) {
        unsigned column = last_edge(code, row).column;
        if (row != code->core_rows - 1)
            add_row(code, row, column, codeword, codeword + column * lifting);
    }
}
