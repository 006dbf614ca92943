/* The operations of vector.h in portable C, four lanes wide. It also states their contracts. */
#include <math.h>

typedef vint vmask;

INLINE vfloat splat(float value)
{
    return (vfloat){value, value, value, value};
}
INLINE vfloat add_product(vfloat sum, vfloat a, vfloat b)
{
    return sum + a * b;
}
INLINE vfloat subtract_product(vfloat sum, vfloat a, vfloat b)
{
    return sum - a * b;
}

/* False for NaN. */
INLINE vmask less(vfloat a, vfloat b)
{
    return (vmask)(a < b);
}
INLINE vmask same(vint a, vint b)
{
    return (vmask)(a == b);
}
INLINE vmask has_bit(vint word, unsigned bit)
{
    return -(word >> bit & 1);
}

/* Lane k gives bit k. */
INLINE unsigned mask_bits(vmask mask)
{
    return (mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8);
}

INLINE vfloat choose(vmask mask, vfloat yes, vfloat no)
{
    return (vfloat)((mask & (vint)yes) | (~mask & (vint)no));
}

/* Both give b where a is NaN. */
INLINE vfloat minimum(vfloat a, vfloat b)
{
    return choose(less(a, b), a, b);
}
INLINE vfloat maximum(vfloat a, vfloat b)
{
    return choose(less(b, a), a, b);
}

INLINE vfloat minimum_where(vmask mask, vfloat kept, vfloat offered)
{
    return choose(mask & less(offered, kept), offered, kept);
}

/* To between -limit and limit, also for NaN. */
INLINE vfloat clamp(vfloat value, vfloat limit)
{
    return maximum(minimum(value, limit), -limit);
}

INLINE vint minimum_unsigned(vint a, vint b)
{
    return (vint)choose((vmask)(a < b), (vfloat)a, (vfloat)b);
}
INLINE vint maximum_unsigned(vint a, vint b)
{
    return (vint)choose((vmask)(a < b), (vfloat)b, (vfloat)a);
}

/* Each half as a signed number. */
INLINE vint clamp_halves(vint value, vint low, vint high)
{
    typedef int16_t signed_halves __attribute__((vector_size(ISA_BYTES)));
    vmask below = (vmask)((signed_halves)value < (signed_halves)low);
    vmask above = (vmask)((signed_halves)value > (signed_halves)high);
    return (vint)choose(below, (vfloat)low, choose(above, (vfloat)high, (vfloat)value));
}

/* The sum of the squares of the signed halves, of which neither is -32768. */
INLINE vfloat norm_halves(vint value)
{
    vfloat low = __builtin_convertvector((vsigned)(value << 16) >> 16, vfloat);
    vfloat high = __builtin_convertvector((vsigned)value >> 16, vfloat);
    return low * low + high * high;
}

INLINE vfloat square_root(vfloat value)
{
    for (int lane = 0; lane < LANES; lane++)
        value[lane] = sqrtf(value[lane]);
    return value;
}

/* Adding this to a magnitude of up to 2^22 leaves no room for a fraction. */
#define ROUNDER 0x1.8p23F

INLINE vfloat round_down(vfloat value)
{
    vfloat nearest = value + ROUNDER - ROUNDER;
    return choose(less(value, nearest), nearest - 1, nearest);
}

/* To nearest, for values from -2^22 to 2^22, and for whole numbers up to 2^23. */
INLINE vint round_to_int(vfloat value)
{
    vint fine = (vint)(value + ROUNDER) - (vint)splat(ROUNDER);
    vint large = (vint)(value + 0x1p23F) - (vint)splat(0x1p23F);
    return (vint)choose(less(value, splat(0x1p22F)), (vfloat)fine, (vfloat)large);
}

INLINE vfloat permute(vfloat value, vint source)
{
    return (vfloat){value[source[0]], value[source[1]], value[source[2]], value[source[3]]};
}

INLINE void split_pairs(vfloat low, vfloat high, vfloat *even, vfloat *odd)
{
    *even = (vfloat){low[0], low[2], high[0], high[2]};
    *odd = (vfloat){low[1], low[3], high[1], high[3]};
}

/* Four values that fit int8, as the bytes of one word. */
INLINE vint join_bytes(vint a, vint b, vint c, vint d)
{
    return (a & 0xff) | (b & 0xff) << 8 | (c & 0xff) << 16 | d << 24;
}

/* Writes the four words of lane k at place + k * stride, lowest lane first. */
INLINE void store_lanes(const vint words[4], char *place, size_t stride)
{
    for (int lane = 0; lane < LANES; lane++) {
        vint row = {words[0][lane], words[1][lane], words[2][lane], words[3][lane]};
        memcpy(place + lane * stride, &row, sizeof(row));
    }
}
