/* The descriptors that go into and come out of the detector stage.
 *
 * A channel descriptor opens a packet: an 802.11 PPDU, or the symbols that one NR channel
 * estimate serves. IQ descriptors name the packet. Every descriptor that a worker takes comes
 * out again, in order, with a status; an IQ descriptor comes out as an LLR descriptor.
 * Descriptors only point at samples and LLRs. That memory is the host's, and must stay as it is
 * until the descriptor is back.
 */
#ifndef LORD_DESCRIPTOR_H
#define LORD_DESCRIPTOR_H

#include <stdint.h>

struct lord_channel;
struct lord_burst;

enum lord_descriptor_kind {
    LORD_DESCRIPTOR_CHANNEL = 1, /**< Opens a packet, or gives an open one a new channel. */
    LORD_DESCRIPTOR_IQ,
    LORD_DESCRIPTOR_LLR,   /**< The answer to an IQ descriptor. */
    LORD_DESCRIPTOR_CLOSE, /**< Closes a packet whose last IQ descriptor was not marked. */
};

/** Unless the status is LORD_STATUS_DONE, no LLRs were written. */
enum lord_status {
    LORD_STATUS_DONE,
    LORD_STATUS_EXPIRED,        /**< It, or its channel, could not be on time. */
    LORD_STATUS_UNKNOWN_PACKET, /**< The packet's channel was lost or refused. */
    LORD_STATUS_CLOSED_PACKET,  /**< The packet was lately closed, or evicted to make room. */
    LORD_STATUS_REFUSED,        /**< Not sound, or too large; `result` has the errno value. */
    LORD_STATUS_STOPPED,        /**< The stage was stopped first. */
};

/** In `flags`: this IQ descriptor is the packet's last, and closes it whatever its status. */
#define LORD_FLAG_LAST 1U

/** In `marks`: done, but after the deadline. */
#define LORD_MARK_LATE 1U
/** In `marks`: done with less effort than the channel called for, to keep a deadline. */
#define LORD_MARK_DEGRADED 2U

/** Zero it before use. Times are on the stage's clock, by default rte_get_tsc_cycles(). */
struct lord_descriptor {
    /* Set by the host. */
    uint32_t kind;
    uint32_t flags;
    uint64_t packet;   /**< Any number that no other open packet of the worker has. */
    void *cookie;      /**< The host's own. */
    uint64_t arrival;  /**< Latency counts from here; 0 for when the worker first sees it. */
    uint64_t deadline; /**< 0 for none. */
    const struct lord_channel *channel; /**< For a channel descriptor. */
    const struct lord_burst *burst;     /**< For an IQ descriptor. */
    uint64_t reserved_input;

    /* Set by the stage. */
    uint32_t status;
    uint32_t marks;
    int32_t result;   /**< What lord_prepare() or lord_detect() returned. */
    uint16_t effort;  /**< The effort spent; for a channel, the effort that it calls for. */
    uint16_t backlog; /**< Descriptors that waited behind this one. */
    uint64_t started;
    uint64_t finished;
    float sinr[8]; /**< For a channel, as lord_prepared_sinr() gives it. */
    uint64_t reserved[8];
};

/** @return The host's bytes behind a descriptor from the stage's pool, aligned to 64. */
static inline void *lord_descriptor_room(struct lord_descriptor *descriptor)
{
    return descriptor + 1;
}

#endif
