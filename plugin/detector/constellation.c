/* Maps bit labels to constellation points, as 802.11 and 3GPP TS 38.211 5.1 define them. */
#include "constellation.h"

#include <errno.h>
#include <math.h>

static unsigned gray_decode(unsigned label)
{
    unsigned index = 0;
    for (; label; label >>= 1)
        index ^= label;
    return index;
}

/* Wi-Fi counts Gray code up from the lowest level, with the I bits before the Q bits. */
static int wifi_level(uint32_t label, unsigned axis_bits, unsigned axis)
{
    unsigned top = (1U << axis_bits) - 1;
    return 2 * (int)gray_decode((axis ? label : label >> axis_bits) & top) - (int)top;
}

/* NR alternates I and Q bits. The first of an axis is the sign, and each later one folds it. */
static int nr_level(uint32_t label, unsigned axis_bits, unsigned axis)
{
    int level = 0;
    for (unsigned fold = 0; fold < axis_bits; fold++) {
        int sign = (label >> (2 * fold + 1 - axis)) & 1 ? -1 : 1;
        level = sign * ((1 << fold) - level);
    }
    return level;
}

int lord_constellation_point(enum lord_modulation modulation, enum lord_labels labels,
                             uint32_t label, float point[2])
{
    if (!modulation_is_known(modulation) || (unsigned)labels > LORD_LABELS_NR ||
        label >> modulation || !point)
        return -EINVAL;
    bool nr = labels == LORD_LABELS_NR;
    if (modulation == LORD_BPSK) {
        float sign = label ? 1.0F : -1.0F;
        point[0] = nr ? -sign * (float)M_SQRT1_2 : sign;
        point[1] = nr ? point[0] : 0;
    } else if (modulation == LORD_8PSK) {
        point[0] = (float)cos(M_PI_4 * gray_decode(label));
        point[1] = (float)sin(M_PI_4 * gray_decode(label));
    } else {
        for (unsigned axis = 0; axis < 2; axis++) {
            int level = (nr ? nr_level : wifi_level)(label, modulation / 2, axis);
            point[axis] = (float)level / sqrtf(qam_energy(modulation));
        }
    }
    return 0;
}
