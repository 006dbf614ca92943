/* Complex products without C's recovery of infinities, which keeps loops from vectorising. */
#ifndef PIPELINE_COMPLEX_MATH_H
#define PIPELINE_COMPLEX_MATH_H

#include <complex.h>
#include <math.h>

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

#endif
