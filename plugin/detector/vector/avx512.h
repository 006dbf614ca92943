/* The operations of vector.h for AVX-512. */
#include <immintrin.h>

typedef __mmask16 vmask;

INLINE vfloat splat(float value)
{
    return _mm512_set1_ps(value);
}
INLINE vfloat add_product(vfloat sum, vfloat a, vfloat b)
{
    return _mm512_fmadd_ps(a, b, sum);
}
INLINE vfloat subtract_product(vfloat sum, vfloat a, vfloat b)
{
    return _mm512_fnmadd_ps(a, b, sum);
}
INLINE vfloat minimum(vfloat a, vfloat b)
{
    return _mm512_min_ps(a, b);
}
INLINE vfloat maximum(vfloat a, vfloat b)
{
    return _mm512_max_ps(a, b);
}
INLINE vint minimum_unsigned(vint a, vint b)
{
    return (vint)_mm512_min_epu32((__m512i)a, (__m512i)b);
}
INLINE vint maximum_unsigned(vint a, vint b)
{
    return (vint)_mm512_max_epu32((__m512i)a, (__m512i)b);
}

INLINE vint clamp_halves(vint value, vint low, vint high)
{
    return (vint)_mm512_min_epi16(_mm512_max_epi16((__m512i)value, (__m512i)low), (__m512i)high);
}
INLINE vfloat norm_halves(vint value)
{
    return _mm512_cvtepi32_ps(_mm512_madd_epi16((__m512i)value, (__m512i)value));
}

INLINE vfloat square_root(vfloat value)
{
    return _mm512_sqrt_ps(value);
}

INLINE vfloat clamp(vfloat value, vfloat limit)
{
    enum { LESSER_MAGNITUDE_FIRST_SIGN = 2 };
    return _mm512_range_ps(value, limit, LESSER_MAGNITUDE_FIRST_SIGN);
}

INLINE vfloat round_down(vfloat value)
{
    return _mm512_roundscale_ps(value, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
}

INLINE vint round_to_int(vfloat value)
{
    return (vint)_mm512_cvtps_epi32(value);
}
INLINE vmask less(vfloat a, vfloat b)
{
    return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ);
}
INLINE vmask same(vint a, vint b)
{
    return _mm512_cmpeq_epi32_mask((__m512i)a, (__m512i)b);
}

INLINE vmask has_bit(vint word, unsigned bit)
{
    return _mm512_test_epi32_mask((__m512i)word, _mm512_set1_epi32((int)(1U << bit)));
}

INLINE unsigned mask_bits(vmask mask)
{
    return mask;
}
INLINE vfloat choose(vmask mask, vfloat yes, vfloat no)
{
    return _mm512_mask_blend_ps(mask, no, yes);
}

INLINE vfloat minimum_where(vmask mask, vfloat kept, vfloat offered)
{
    return _mm512_mask_min_ps(kept, mask, offered, kept);
}

INLINE vfloat permute(vfloat value, vint source)
{
    return _mm512_permutexvar_ps((__m512i)source, value);
}

INLINE void split_pairs(vfloat low, vfloat high, vfloat *even, vfloat *odd)
{
    const vint index = {0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30};
    *even = _mm512_permutex2var_ps(low, (__m512i)index, high);
    *odd = _mm512_permutex2var_ps(low, (__m512i)(index + 1), high);
}

INLINE vint join_bytes(vint a, vint b, vint c, vint d)
{
    const __m512i transpose = _mm512_set4_epi32(0x0f0b0703, 0x0e0a0602, 0x0d090501, 0x0c080400);
    __m512i bytes = _mm512_packs_epi16(_mm512_packs_epi32((__m512i)a, (__m512i)b),
                                       _mm512_packs_epi32((__m512i)c, (__m512i)d));
    return (vint)_mm512_shuffle_epi8(bytes, transpose);
}

INLINE void store_lanes(const vint words[4], char *place, size_t stride)
{
    __m512i low01 = _mm512_unpacklo_epi32((__m512i)words[0], (__m512i)words[1]);
    __m512i low23 = _mm512_unpacklo_epi32((__m512i)words[2], (__m512i)words[3]);
    __m512i high01 = _mm512_unpackhi_epi32((__m512i)words[0], (__m512i)words[1]);
    __m512i high23 = _mm512_unpackhi_epi32((__m512i)words[2], (__m512i)words[3]);
    __m512i rows[4] = {_mm512_unpacklo_epi64(low01, low23), _mm512_unpackhi_epi64(low01, low23),
                       _mm512_unpacklo_epi64(high01, high23),
                       _mm512_unpackhi_epi64(high01, high23)};
    UNROLL
    for (int row = 0; row < 4; row++, place += stride)
        _mm_storeu_si128((void *)place, _mm512_castsi512_si128(rows[row]));
    UNROLL
    for (int row = 0; row < 4; row++, place += stride)
        _mm_storeu_si128((void *)place, _mm512_extracti32x4_epi32(rows[row], 1));
    UNROLL
    for (int row = 0; row < 4; row++, place += stride)
        _mm_storeu_si128((void *)place, _mm512_extracti32x4_epi32(rows[row], 2));
    UNROLL
    for (int row = 0; row < 4; row++, place += stride)
        _mm_storeu_si128((void *)place, _mm512_extracti32x4_epi32(rows[row], 3));
}
