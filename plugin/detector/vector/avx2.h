/* The operations of vector.h for AVX2 with FMA. */
#include <immintrin.h>

/* Only the sign bit of a lane counts. */
typedef vfloat vmask;

INLINE vfloat splat(float value)
{
    return _mm256_set1_ps(value);
}
INLINE vfloat add_product(vfloat sum, vfloat a, vfloat b)
{
    return _mm256_fmadd_ps(a, b, sum);
}
INLINE vfloat subtract_product(vfloat sum, vfloat a, vfloat b)
{
    return _mm256_fnmadd_ps(a, b, sum);
}
INLINE vfloat minimum(vfloat a, vfloat b)
{
    return _mm256_min_ps(a, b);
}
INLINE vfloat maximum(vfloat a, vfloat b)
{
    return _mm256_max_ps(a, b);
}
INLINE vint minimum_unsigned(vint a, vint b)
{
    return (vint)_mm256_min_epu32((__m256i)a, (__m256i)b);
}
INLINE vint maximum_unsigned(vint a, vint b)
{
    return (vint)_mm256_max_epu32((__m256i)a, (__m256i)b);
}

INLINE vint clamp_halves(vint value, vint low, vint high)
{
    return (vint)_mm256_min_epi16(_mm256_max_epi16((__m256i)value, (__m256i)low), (__m256i)high);
}
INLINE vfloat norm_halves(vint value)
{
    return _mm256_cvtepi32_ps(_mm256_madd_epi16((__m256i)value, (__m256i)value));
}

INLINE vfloat square_root(vfloat value)
{
    return _mm256_sqrt_ps(value);
}
INLINE vfloat clamp(vfloat value, vfloat limit)
{
    return maximum(minimum(value, limit), -limit);
}
INLINE vfloat round_down(vfloat value)
{
    return _mm256_floor_ps(value);
}
INLINE vint round_to_int(vfloat value)
{
    return (vint)_mm256_cvtps_epi32(value);
}
INLINE vmask less(vfloat a, vfloat b)
{
    return _mm256_cmp_ps(a, b, _CMP_LT_OQ);
}
INLINE vmask same(vint a, vint b)
{
    return (vmask)(a == b);
}
INLINE vmask has_bit(vint word, unsigned bit)
{
    return (vmask)(word << (31 - bit));
}
INLINE unsigned mask_bits(vmask mask)
{
    return (unsigned)_mm256_movemask_ps(mask);
}
INLINE vfloat choose(vmask mask, vfloat yes, vfloat no)
{
    /* GCC 12 puts a needless comparison before the intrinsic's blend. */
    vfloat chosen;
    __asm__("vblendvps %3, %2, %1, %0" : "=x"(chosen) : "x"(no), "xm"(yes), "x"(mask));
    return chosen;
}

INLINE vfloat minimum_where(vmask mask, vfloat kept, vfloat offered)
{
    return choose(mask, minimum(offered, kept), kept);
}

INLINE vfloat permute(vfloat value, vint source)
{
    return _mm256_permutevar8x32_ps(value, (__m256i)source);
}

INLINE void split_pairs(vfloat low, vfloat high, vfloat *even, vfloat *odd)
{
    *even = (vfloat)_mm256_permute4x64_pd((__m256d)_mm256_shuffle_ps(low, high, 0x88), 0xd8);
    *odd = (vfloat)_mm256_permute4x64_pd((__m256d)_mm256_shuffle_ps(low, high, 0xdd), 0xd8);
}

INLINE vint join_bytes(vint a, vint b, vint c, vint d)
{
    const __m128i transpose = _mm_set_epi32(0x0f0b0703, 0x0e0a0602, 0x0d090501, 0x0c080400);
    __m256i bytes = _mm256_packs_epi16(_mm256_packs_epi32((__m256i)a, (__m256i)b),
                                       _mm256_packs_epi32((__m256i)c, (__m256i)d));
    return (vint)_mm256_shuffle_epi8(bytes, _mm256_broadcastsi128_si256(transpose));
}

INLINE void store_lanes(const vint words[4], char *place, size_t stride)
{
    __m256i low01 = _mm256_unpacklo_epi32((__m256i)words[0], (__m256i)words[1]);
    __m256i low23 = _mm256_unpacklo_epi32((__m256i)words[2], (__m256i)words[3]);
    __m256i high01 = _mm256_unpackhi_epi32((__m256i)words[0], (__m256i)words[1]);
    __m256i high23 = _mm256_unpackhi_epi32((__m256i)words[2], (__m256i)words[3]);
    __m256i rows[4] = {_mm256_unpacklo_epi64(low01, low23), _mm256_unpackhi_epi64(low01, low23),
                       _mm256_unpacklo_epi64(high01, high23),
                       _mm256_unpackhi_epi64(high01, high23)};
    UNROLL
    for (int row = 0; row < 4; row++, place += stride)
        _mm_storeu_si128((void *)place, _mm256_castsi256_si128(rows[row]));
    UNROLL
    for (int row = 0; row < 4; row++, place += stride)
        _mm_storeu_si128((void *)place, _mm256_extracti128_si256(rows[row], 1));
}
