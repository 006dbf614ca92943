/* The table of open packets. Few are open at once, so it is searched from end to end. */
#include "plugin/dpdk/packets.h"

#include <errno.h>
#include <rte_common.h>
#include <rte_malloc.h>

int packet_table_init(struct packet_table *table, uint32_t capacity, size_t slot_bytes, int socket)
{
    size_t list_bytes = RTE_CACHE_LINE_ROUNDUP(capacity * sizeof *table->slots);
    slot_bytes = RTE_CACHE_LINE_ROUNDUP(slot_bytes);
    table->slots = rte_malloc_socket("lord_packets", list_bytes + capacity * slot_bytes, 0, socket);
    if (!table->slots)
        return -ENOMEM;
    table->capacity = capacity;
    table->slot_bytes = slot_bytes;
    for (uint32_t slot = 0; slot < capacity; slot++)
        table->slots[slot].memory = (char *)table->slots + list_bytes + slot * slot_bytes;
    return 0;
}

void packet_table_free(struct packet_table *table)
{
    rte_free(table->slots);
}

struct open_packet *packet_table_find(struct packet_table *table, uint64_t number)
{
    for (uint32_t slot = table->count; slot-- > 0;) {
        if (table->slots[slot].number == number) {
            table->slots[slot].last_use = ++table->uses;
            return &table->slots[slot];
        }
    }
    return NULL;
}

void packet_table_close(struct packet_table *table, uint64_t number, enum lord_status status)
{
    struct open_packet *packet = packet_table_find(table, number);
    if (packet) {
        struct open_packet closed = *packet;
        *packet = table->slots[--table->count];
        table->slots[table->count] = closed;
    }
    uint32_t place = table->closed_count++ % CLOSED_HISTORY;
    table->closed[place].number = number;
    table->closed[place].status = status;
}

struct open_packet *packet_table_open(struct packet_table *table, uint64_t number, bool *evicted)
{
    struct open_packet *packet = packet_table_find(table, number);
    *evicted = !packet && table->count == table->capacity;
    if (packet)
        return packet;
    if (*evicted) {
        const struct open_packet *idlest = table->slots;
        for (uint32_t slot = 1; slot < table->count; slot++)
            if (table->slots[slot].last_use < idlest->last_use)
                idlest = &table->slots[slot];
        packet_table_close(table, idlest->number, LORD_STATUS_CLOSED_PACKET);
    }
    packet = &table->slots[table->count++];
    packet->number = number;
    packet->last_use = ++table->uses;
    return packet;
}

enum lord_status packet_table_fate(const struct packet_table *table, uint64_t number)
{
    for (uint64_t age = 1; age <= CLOSED_HISTORY && age <= table->closed_count; age++) {
        uint32_t place = (table->closed_count - age) % CLOSED_HISTORY;
        if (table->closed[place].number == number)
            return table->closed[place].status;
    }
    return LORD_STATUS_UNKNOWN_PACKET;
}
