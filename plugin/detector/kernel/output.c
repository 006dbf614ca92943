/* Limits a batch's LLRs, converts them, and writes them tone by tone into the host's buffer. */
#include "block.h"

enum { PIECE_BYTES = 16, MOST_TONE_BYTES = LORD_MAX_LAYERS * 2 * MAX_AXIS_BITS * 4 };

INLINE vint convert(enum lord_llr_type type, vfloat llr, vfloat limit)
{
    if (type == LORD_LLR_HARD)
        return choose_int(less(llr, splat(0)), splat_int(1), splat_int(0));
    return type == LORD_LLR_F32 ? (vint)clamp(llr, limit) : round_to_int(clamp(llr, limit));
}

INLINE vint make_word(enum lord_llr_type type, const vfloat *llr, vfloat limit)
{
    if (type == LORD_LLR_F32)
        return convert(type, llr[0], limit);
    if (type == LORD_LLR_I16)
        return (convert(type, llr[0], limit) & 0xffff) | convert(type, llr[1], limit) << 16;
    return join_bytes(convert(type, llr[0], limit), convert(type, llr[1], limit),
                      convert(type, llr[2], limit), convert(type, llr[3], limit));
}

/* Writes whole pieces, so up to PIECE_BYTES - 1 bytes past the last tone. A tone's last piece may
 * run into the next tone's first, which is why the pieces go from last to first. */
INLINE void write_tones(enum lord_llr_type type, const vfloat *llr, size_t tone_bytes, vfloat limit,
                        char *place)
{
    for (size_t piece = (tone_bytes + PIECE_BYTES - 1) / PIECE_BYTES; piece-- > 0;) {
        vint words[4] = {0};
        UNROLL
        for (size_t word = 0; word < 4; word++) {
            size_t byte = piece * PIECE_BYTES + word * sizeof(uint32_t);
            if (byte < tone_bytes)
                words[word] = make_word(type, llr + byte / llr_size(type), limit);
        }
        store_lanes(words, place + piece * PIECE_BYTES, tone_bytes);
    }
}

static void erase_tones(char *place, size_t tone_bytes, unsigned lanes)
{
    for (; lanes; lanes &= lanes - 1)
        memset(place + (size_t)__builtin_ctz(lanes) * tone_bytes, 0, tone_bytes);
}

INLINE void write_symbols(enum lord_llr_type type, struct batch *batch,
                          const struct lord_burst *burst)
{
    const struct lord_prepared *prepared = batch->prepared;
    const size_t tone_bytes = prepared->bits * llr_size(type);
    const size_t bytes_left = (prepared->tones - batch->first_tone) * tone_bytes;
    /* The next vector of tones overwrites what spills over; the last must not spill. */
    const bool in_place = bytes_left >= LANES * tone_bytes + -tone_bytes % PIECE_BYTES;
    const ptrdiff_t stride = burst->llr_symbol_stride ? burst->llr_symbol_stride
                                                      : (ptrdiff_t)(prepared->tones * tone_bytes);
    const vfloat limit = splat(prepared->limit);
    char spare[LANES * MOST_TONE_BYTES + PIECE_BYTES];

    /* The last word may take in a few vectors past the LLRs. */
    for (unsigned padding = 0; padding < LLR_PADDING; padding++)
        batch->llr[batch->symbols * prepared->bits + padding] = splat(0);
    for (unsigned symbol = 0; symbol < batch->symbols; symbol++) {
        char *place = (char *)burst->llrs + (batch->first_symbol + symbol) * stride +
                      batch->first_tone * tone_bytes;
        write_tones(type, batch->llr + symbol * prepared->bits, tone_bytes, limit,
                    in_place ? place : spare);
        if (!in_place)
            memcpy(place, spare, tones_from(prepared, batch->first_tone) * tone_bytes);
        if (batch->spoiled[symbol])
            erase_tones(place, tone_bytes, batch->spoiled[symbol]);
    }
}

void write_llrs(struct batch *batch, const struct lord_burst *burst)
{
    switch (batch->prepared->llr_type) {
    case LORD_LLR_F32:
        write_symbols(LORD_LLR_F32, batch, burst);
        break;
    case LORD_LLR_I16:
        write_symbols(LORD_LLR_I16, batch, burst);
        break;
    case LORD_LLR_I8:
        write_symbols(LORD_LLR_I8, batch, burst);
        break;
    case LORD_LLR_HARD:
        write_symbols(LORD_LLR_HARD, batch, burst);
        break;
    }
}
