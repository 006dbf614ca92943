/* The examples' stand-in for a PHY: one packet of two QPSK layers on two antennas. */
#ifndef EXAMPLE_PACKET_H
#define EXAMPLE_PACKET_H

#include <complex.h>
#include <lord/stage.h>
#include <stdio.h>

enum { TONES = 48, ANTENNAS = 2, LAYERS = 2, BITS = TONES * LAYERS * LORD_QPSK };

struct packet {
    float complex response[ANTENNAS * LAYERS]; /* the same on every tone */
    float complex received[ANTENNAS][TONES];
    float llrs[BITS];
    struct lord_plane response_planes[ANTENNAS * LAYERS], received_planes[ANTENNAS];
    struct lord_channel channel;
    struct lord_burst burst;
};

static int sent_bit(int index)
{
    return index % 3 == 0;
}

static void transmit(struct packet *packet)
{
    for (int path = 0; path < ANTENNAS * LAYERS; path++) {
        int antenna = path / LAYERS, layer = path % LAYERS;
        packet->response[path] = antenna == layer ? 1 : 0.5F * I;
        packet->response_planes[path] = (struct lord_plane){&packet->response[path], 0, 0};
        packet->received_planes[antenna] =
            (struct lord_plane){packet->received[antenna], sizeof(float complex), 0};
        for (int tone = 0; tone < TONES; tone++) {
            int bit = 2 * (tone * LAYERS + layer);
            float complex point = (1 - 2 * sent_bit(bit)) + I * (1 - 2 * sent_bit(bit + 1));
            packet->received[antenna][tone] += packet->response[path] * point * 0.7071F;
        }
    }
}

/* Fills a zeroed packet and its two descriptors. It sets the sizes itself, in place of
 * lord_channel_init() and lord_burst_init(), so that a host need not link liblord. */
static void describe(struct packet *packet, struct lord_descriptor *channel,
                     struct lord_descriptor *iq)
{
    transmit(packet);
    packet->channel = (struct lord_channel){.size = sizeof packet->channel,
                                            .tones = TONES,
                                            .antennas = ANTENNAS,
                                            .layers = LAYERS,
                                            .modulation = {LORD_QPSK, LORD_QPSK},
                                            .labels = LORD_LABELS_NR,
                                            .response = packet->response_planes,
                                            .noise_variance = 0.01F};
    packet->burst = (struct lord_burst){.size = sizeof packet->burst,
                                        .symbols = 1,
                                        .effort = LORD_EFFORT_FULL,
                                        .received = packet->received_planes,
                                        .llrs = packet->llrs};
    *channel = (struct lord_descriptor){
        .kind = LORD_DESCRIPTOR_CHANNEL, .packet = 1, .channel = &packet->channel};
    *iq = (struct lord_descriptor){.kind = LORD_DESCRIPTOR_IQ,
                                   .flags = LORD_FLAG_LAST,
                                   .packet = 1,
                                   .cookie = packet,
                                   .burst = &packet->burst};
}

/* Returns 0 if an LLR descriptor brought back every bit. */
static int check(const struct lord_descriptor *answer)
{
    const struct packet *packet = answer->cookie;
    int right = 0;
    for (int bit = 0; bit < BITS && answer->status == LORD_STATUS_DONE; bit++)
        right += sent_bit(bit) ? packet->llrs[bit] < 0 : packet->llrs[bit] > 0;
    printf("%d of %d bits are right\n", right, BITS);
    return right != BITS;
}

#endif
