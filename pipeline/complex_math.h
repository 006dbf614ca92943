/* Complex products without C's recovery of infinities, which keeps loops from vectorising. */
#ifndef PIPELINE_COMPLEX_MATH_H
#define PIPELINE_COMPLEX_MATH_H

#include <complex.h>
#include <math.h>
#include <stddef.h>

static inline float complex complex_of(float real, float imaginary)
{
    return __builtin_complex(real, imaginary);
}

static inline float complex complex_times(float complex a, float complex b)
{
    return complex_of(crealf(a) * crealf(b) - cimagf(a) * cimagf(b),
                      crealf(a) * cimagf(b) + cimagf(a) * crealf(b));
}

/* a conj(b) */
static inline float complex complex_times_conjugate(float complex a, float complex b)
{
    return complex_of(crealf(a) * crealf(b) + cimagf(a) * cimagf(b),
                      cimagf(a) * crealf(b) - crealf(a) * cimagf(b));
}

static inline float complex_power(float complex a)
{
    return crealf(a) * crealf(a) + cimagf(a) * cimagf(a);
}

static inline float complex complex_phasor(double radians)
{
    return complex_of((float)cos(radians), (float)sin(radians));
}

/* a / |a|, or 1 for 0. */
static inline float complex complex_unit(float complex a)
{
    double real = crealf(a), imaginary = cimagf(a),
           size = sqrt(real * real + imaginary * imaginary);
    return size > 0 ? complex_of((float)(real / size), (float)(imaginary / size)) : 1;
}

/* Two products at once. */
typedef float complex_pair __attribute__((vector_size(16), aligned(4), may_alias));
static inline complex_pair complex_pair_times(complex_pair a, complex_pair b)
{
    return a * (complex_pair){b[0], b[0], b[2], b[2]} + (complex_pair){a[1], a[0], a[3], a[2]} *
                                                            (complex_pair){b[1], b[1], b[3], b[3]} *
                                                            (complex_pair){-1, 1, -1, 1};
}

/* Element by element, over an even count. The product may replace a factor. */
static inline void complex_multiply(float complex *product, const float complex *a,
                                    const float complex *b, size_t count)
{
    for (size_t i = 0; i < count / 2; i++)
        ((complex_pair *)product)[i] =
            complex_pair_times(((const complex_pair *)a)[i], ((const complex_pair *)b)[i]);
}

static inline void complex_scale(float complex *product, const float complex *a,
                                 float complex factor, size_t count)
{
    complex_pair factors = {crealf(factor), cimagf(factor), crealf(factor), cimagf(factor)};
    for (size_t i = 0; i < count / 2; i++)
        ((complex_pair *)product)[i] = complex_pair_times(((const complex_pair *)a)[i], factors);
    if (count % 2)
        product[count - 1] = complex_times(a[count - 1], factor);
}

/* first * exp(j i radians), for i below a power of two. */
static inline void complex_ramp(float complex *ramp, float complex first, double radians,
                                size_t count)
{
    float complex step = complex_phasor(radians);
    ramp[0] = first;
    for (size_t done = 1; done < count; done *= 2, step = complex_times(step, step))
        complex_scale(ramp + done, ramp, step, done);
}

#endif
