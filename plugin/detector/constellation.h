/* The sizes of the constellations. */
#ifndef LORD_CONSTELLATION_H
#define LORD_CONSTELLATION_H

#include <lord/detector.h>
#include <stdbool.h>

static inline bool modulation_is_known(enum lord_modulation modulation)
{
    return (modulation >= LORD_BPSK && modulation <= LORD_16QAM) || modulation == LORD_64QAM ||
           modulation == LORD_256QAM || modulation == LORD_1024QAM;
}

/* The mean energy of square QAM whose levels lie 2 apart. */
static inline float qam_energy(enum lord_modulation modulation)
{
    return (float)((1U << modulation) - 1) * 2 / 3;
}

#endif
