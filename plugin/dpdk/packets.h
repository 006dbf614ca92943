/* A worker's open packets, each with the memory of its prepared channel. */
#ifndef PLUGIN_DPDK_PACKETS_H
#define PLUGIN_DPDK_PACKETS_H

#include <lord/stage.h>
#include <stdbool.h>

enum { CLOSED_HISTORY = 64 };

struct open_packet {
    uint64_t number;
    uint64_t last_use;
    void *memory;
    const struct lord_prepared *prepared;
    uint32_t tones, layers;
};

struct packet_table {
    /* The first `count` are open. The next is the one closed last, whose memory is in cache. */
    struct open_packet *slots;
    uint32_t count, capacity;
    size_t slot_bytes;
    uint64_t uses;

    uint64_t closed_count;
    struct {
        uint64_t number;
        enum lord_status status;
    } closed[CLOSED_HISTORY];
};

/* Returns 0 or -ENOMEM. */
int packet_table_init(struct packet_table *table, uint32_t capacity, size_t slot_bytes, int socket);
void packet_table_free(struct packet_table *table);

/* Returns NULL unless the packet is open. */
struct open_packet *packet_table_find(struct packet_table *table, uint64_t number);

/* Finds or opens the packet. If the table is full, it closes the one idle the longest. */
struct open_packet *packet_table_open(struct packet_table *table, uint64_t number, bool *evicted);

/* Closes the packet if it is open. Its later descriptors will get `status`. */
void packet_table_close(struct packet_table *table, uint64_t number, enum lord_status status);

/* The status for a descriptor of a packet that is not open. */
enum lord_status packet_table_fate(const struct packet_table *table, uint64_t number);

#endif
