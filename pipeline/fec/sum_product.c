/* Decodes an 802.11n LDPC code by log-domain sum-product with the flooding schedule. */
#include "pipeline/fec/wifi_ldpc.h"

#include <math.h>
#include <string.h>

/* Past this, phi nears the end of float's range, and the least input is as good an answer. */
static const float LARGE = 50;

/* Gallager's -ln tanh(x / 2), which is its own inverse. The bounds map onto each other. */
static float phi(float magnitude)
{
    float x = fminf(fmaxf(magnitude, 1.75e-26F), 60);
    return x > 10 ? 2 * expf(-x) : x < 0.01F ? logf(2 / x) : log1pf(2 / expm1f(x));
}

static unsigned bit_of(const struct ldpc_code *code, unsigned edge, unsigned check)
{
    unsigned offset = check + code->edges[edge].shift;
    return code->edges[edge].column * code->lifting +
           (offset < code->lifting ? offset : offset - code->lifting);
}

/* Replaces one check's messages, and adds them to the next beliefs. */
static void update_check(const struct ldpc_code *code, unsigned row, unsigned check,
                         const float *beliefs, float *messages, float *next)
{
    unsigned first = code->row_start[row], weight = code->row_start[row + 1] - first;
    float term[LDPC_MAX_ROW_WEIGHT], before[LDPC_MAX_ROW_WEIGHT], sum = 0;
    float size[LDPC_MAX_ROW_WEIGHT], least = INFINITY, second = INFINITY;
    bool negative[LDPC_MAX_ROW_WEIGHT], odd = false;
    for (unsigned i = 0; i < weight; i++) {
        float incoming = beliefs[bit_of(code, first + i, check)] - messages[i];
        negative[i] = incoming < 0;
        odd ^= negative[i];
        before[i] = sum;
        size[i] = fabsf(incoming);
        second = size[i] < least ? least : size[i] < second ? size[i] : second;
        least = size[i] < least ? size[i] : least;
        term[i] = phi(size[i]);
        sum += term[i];
    }
    /* Sums from both ends, since subtracting a large term would lose the small ones. */
    float after = 0;
    for (unsigned i = weight; i-- > 0; after += term[i]) {
        float bound = size[i] == least ? second : least;
        messages[i] =
            (odd ^ negative[i] ? -1.0F : 1.0F) * (bound > LARGE ? bound : phi(before[i] + after));
        next[bit_of(code, first + i, check)] += messages[i];
    }
}

static bool checks_hold(const struct ldpc_code *code, const float *beliefs)
{
    for (unsigned row = 0; row < code->rows; row++) {
        for (unsigned check = 0; check < code->lifting; check++) {
            bool odd = false;
            for (unsigned edge = code->row_start[row]; edge < code->row_start[row + 1]; edge++)
                odd ^= beliefs[bit_of(code, edge, check)] <= 0;
            if (odd)
                return false;
        }
    }
    return true;
}

struct ldpc_result sum_product_decode(const struct ldpc_code *code, const float *llrs,
                                      unsigned max_iterations, uint8_t *bits)
{
    float messages[WIFI_LDPC_MAX_EDGES] = {0};
    float beliefs[WIFI_LDPC_MAX_BITS], next[WIFI_LDPC_MAX_BITS];
    size_t size = ldpc_codeword_bits(code) * sizeof *llrs;
    memcpy(beliefs, llrs, size);
    struct ldpc_result result = {.satisfied = checks_hold(code, beliefs)};
    for (; !result.satisfied && result.iterations < max_iterations; result.iterations++) {
        memcpy(next, llrs, size);
        float *message = messages;
        for (unsigned row = 0; row < code->rows; row++) {
            for (unsigned check = 0; check < code->lifting; check++) {
                update_check(code, row, check, beliefs, message, next);
                message += code->row_start[row + 1] - code->row_start[row];
            }
        }
        memcpy(beliefs, next, size);
        result.satisfied = checks_hold(code, beliefs);
    }
    for (unsigned i = 0; i < ldpc_information_bits(code); i++)
        bits[i] = beliefs[i] <= 0;
    return result;
}
