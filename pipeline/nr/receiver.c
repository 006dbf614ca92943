/* Cuts a slot into segments, estimates each, and fills the job's packets. */
#include "pipeline/nr/receiver.h"

#include "pipeline/complex_math.h"

#include <sys/param.h>

/* A grant, with what lasts from slot to slot. */
struct user {
    const struct nr_grant *grant;
    struct nr_offsets offsets;
    struct nr_process process;
    /* In the slot at hand. */
    struct block *block;
    struct nr_piece **last_piece;
    unsigned estimated_prbs;
};

struct nr_receiver {
    const struct nr_cell *cell;
    const struct nr_known_channel *known;
    const struct nr_kernels *kernels;
    struct nr_estimator *estimator;
    unsigned active_count;
    struct user *active[LIMIT_CELL_GRANTS];
    struct user users[];
};

/* What the steps for one segment share. */
struct work {
    struct nr_receiver *receiver;
    const struct nr_grid *grid;
    struct job *job;
    struct error *error;
    struct nr_segment segment;
    struct user *users[LORD_MAX_LAYERS];
    struct lord_channel shape;
    struct nr_estimate estimate;
    struct nr_row rows[NR_SYMBOLS];
};

struct nr_receiver *nr_receiver_create(const struct nr_cell *cell, enum lord_isa isa,
                                       const struct nr_known_channel *known)
{
    struct nr_receiver *receiver =
        calloc(1, sizeof *receiver + cell->grant_count * sizeof(struct user));
    if (!receiver)
        return NULL;
    receiver->cell = cell;
    receiver->known = known;
    receiver->kernels = nr_kernels(isa);
    receiver->estimator = nr_estimator_create(isa, cell->antennas, cell->prbs);
    bool whole = receiver->estimator;
    for (unsigned index = 0; whole && index < cell->grant_count; index++) {
        const struct nr_grant *grant = receiver->users[index].grant = &cell->grants[index];
        if (grant->uses_harq && grant->new_data)
            whole = (receiver->users[index].process.harq = nr_harq_create(&grant->transport));
    }
    if (whole)
        return receiver;
    nr_receiver_destroy(receiver);
    return NULL;
}

void nr_receiver_destroy(struct nr_receiver *receiver)
{
    if (!receiver)
        return;
    for (unsigned index = 0; index < receiver->cell->grant_count; index++)
        nr_harq_destroy(receiver->users[index].process.harq);
    nr_estimator_destroy(receiver->estimator);
    free(receiver);
}

static unsigned count_missing(const struct nr_grid *grid, const struct nr_grant *grant)
{
    unsigned missing = 0;
    for (unsigned antenna = 0; antenna < grid->antennas; antenna++) {
        const uint16_t *present = grid->present + antenna * grid->prbs + grant->prb_start;
        for (unsigned prb = 0; prb < grant->prb_count; prb++)
            if (nr_grant_symbols(grant) & ~present[prb])
                missing += __builtin_popcount(nr_grant_symbols(grant) & ~present[prb]);
    }
    return missing;
}

static int add_block(struct work *work, struct user *user, unsigned missing)
{
    struct nr_receiver *receiver = work->receiver;
    const struct nr_grant *grant = user->grant;
    unsigned slot = work->grid->slot, period = nr_slot_period(receiver->cell);
    user->block = job_add_block(work->job, &nr_decoder, sizeof(struct nr_block),
                                grant->transport.bytes, 1, work->error);
    if (!user->block)
        return -1;
    struct nr_block *context = user->block->context;
    *context = (struct nr_block){
        .grant = grant,
        .slot = slot,
        .first_slot = (slot + period - nr_grant_age(receiver->cell, grant, slot)) % period,
        .process = grant->uses_harq ? &receiver->users[grant->first_grant].process : NULL,
        .missing_prbs = missing,
    };
    user->block->key = grant->uses_harq ? grant->first_grant + 1 : 0;
    user->last_piece = &context->pieces;
    user->estimated_prbs = 0;
    receiver->active[receiver->active_count++] = user;
    return 0;
}

static int add_blocks(struct work *work)
{
    const struct nr_cell *cell = work->receiver->cell;
    work->receiver->active_count = 0;
    for (unsigned index = 0; index < cell->grant_count; index++) {
        const struct nr_grant *grant = &cell->grants[index];
        if (!nr_grant_holds(cell, grant, work->grid->slot))
            continue;
        unsigned missing = count_missing(work->grid, grant);
        if (missing < cell->antennas * grant->symbols * grant->prb_count &&
            add_block(work, &work->receiver->users[index], missing) < 0)
            return -1;
    }
    return 0;
}

/* An antenna that sent nothing in the whole slot is left out, so that it erases nothing. */
static void list_antennas(const struct nr_grid *grid, struct nr_segment *segment)
{
    for (unsigned antenna = 0; antenna < grid->antennas; antenna++) {
        unsigned any = 0;
        for (unsigned prb = 0; prb < grid->prbs; prb++)
            any |= grid->present[antenna * grid->prbs + prb];
        if (any)
            segment->antennas[segment->antenna_count++] = antenna;
    }
}

/* The DM-RS symbols that every antenna has in a PRB. */
static unsigned usable_dmrs(const struct work *work, unsigned prb)
{
    const struct nr_grant *grant = work->segment.users[0];
    unsigned symbols = grant->dmrs_symbols;
    for (unsigned antenna = 0; antenna < work->segment.antenna_count; antenna++)
        symbols &= work->grid->present[work->segment.antennas[antenna] * work->grid->prbs + prb];
    return grant->dmrs.length == 2 ? symbols & (symbols << 1 | symbols >> 1) : symbols;
}

static int add_user(struct work *work, struct user *user)
{
    const struct nr_grant *grant = user->grant;
    if (work->shape.layers + grant->layers > LORD_MAX_LAYERS)
        return error_set(work->error, "the grants put more than %d layers on PRB %u",
                         LORD_MAX_LAYERS, work->segment.prb_start);
    for (unsigned layer = 0; layer < grant->layers; layer++)
        work->shape.modulation[work->shape.layers++] = grant->transmission.modulation;
    work->users[work->segment.user_count] = user;
    work->segment.users[work->segment.user_count++] = grant;
    return 0;
}

/* Finds the segment that starts at this PRB. It may have no users. */
static int find_segment(struct work *work, unsigned start)
{
    struct nr_segment *segment = &work->segment;
    unsigned end = work->grid->prbs;
    segment->prb_start = start;
    segment->user_count = work->shape.layers = 0;
    for (unsigned index = 0; index < work->receiver->active_count; index++) {
        struct user *user = work->receiver->active[index];
        unsigned first = user->grant->prb_start, after = first + user->grant->prb_count;
        if (after > start)
            end = MIN(end, first > start ? first : after);
        if (first <= start && after > start && add_user(work, user) < 0)
            return -1;
    }
    segment->dmrs_symbols = segment->user_count ? usable_dmrs(work, start) : 0;
    for (unsigned prb = start + 1; segment->user_count && prb < end; prb++)
        if (usable_dmrs(work, prb) != segment->dmrs_symbols)
            end = prb;
    segment->prb_count = end - start;
    work->shape.tones = segment->prb_count * NR_PRB_TONES;
    return 0;
}

static void estimate(struct work *work)
{
    const struct nr_known_channel *known = work->receiver->known;
    if (known) {
        work->estimate = (struct nr_estimate){known->changes ? 1 : NR_SYMBOLS, 0, known->noise};
        return;
    }
    struct nr_offsets offsets[LORD_MAX_LAYERS];
    for (unsigned user = 0; user < work->segment.user_count; user++)
        offsets[user] = work->users[user]->offsets;
    unsigned slot = work->grid->slot % nr_frame_slots(work->receiver->cell);
    work->estimate =
        nr_estimate(work->receiver->estimator, work->grid, slot, &work->segment, offsets);
    /* A user's widest segment measures its offsets best. */
    for (unsigned index = 0; index < work->segment.user_count; index++) {
        struct user *user = work->users[index];
        if (work->segment.prb_count > user->estimated_prbs) {
            user->estimated_prbs = work->segment.prb_count;
            ((struct nr_block *)user->block->context)->offsets = user->offsets = offsets[index];
        }
    }
}

static void write_known(const struct work *work, unsigned symbol, float complex *response)
{
    const struct nr_known_channel *known = work->receiver->known;
    const struct nr_segment *segment = &work->segment;
    for (unsigned antenna = 0; antenna < segment->antenna_count; antenna++)
        for (unsigned user = 0; user < segment->user_count; user++)
            for (unsigned layer = 0; layer < segment->users[user]->layers;
                 layer++, response += work->shape.tones)
                known->write(known->context, segment, segment->users[user],
                             segment->antennas[antenna], layer, symbol, response);
}

static int write_channel(struct work *work, struct packet *packet, unsigned first, unsigned count)
{
    float scale = 1;
    if (work->receiver->known)
        write_known(work, first, packet->response);
    else
        scale = nr_estimate_response(work->receiver->estimator, first, count, packet->response);
    const struct nr_noise *noise = work->estimate.noise;
    float *values =
        packet_add_noise(work->job, packet, noise->type, noise->group_tones, work->error);
    for (size_t index = 0; values && index < noise->count; index++)
        values[index] = scale * noise->values[index];
    return values ? 0 : -1;
}

/* The detector gives LLRs of 0 for a tone with a NaN, which is the erasure that we want. */
static void write_samples(const struct work *work, unsigned symbol, float complex *out)
{
    const struct nr_grid *grid = work->grid;
    const struct nr_segment *segment = &work->segment;
    float complex back = complex_phasor(-work->estimate.rotation * (float)symbol);
    for (unsigned index = 0; index < segment->antenna_count; index++, out += work->shape.tones) {
        unsigned antenna = segment->antennas[index];
        work->receiver->kernels->rotate(
            out, grid->samples + nr_grid_index(grid, antenna, symbol, segment->prb_start), back,
            work->shape.tones);
        const uint16_t *present = grid->present + antenna * grid->prbs + segment->prb_start;
        for (unsigned prb = 0; prb < segment->prb_count; prb++)
            if (!(present[prb] >> symbol & 1))
                for (unsigned tone = 0; tone < NR_PRB_TONES; tone++)
                    out[prb * NR_PRB_TONES + tone] = NAN;
    }
}

/* One packet for the symbols with data in a run that one channel serves. */
static int add_packet(struct work *work, unsigned first, unsigned count)
{
    unsigned symbols[NR_SYMBOLS], used = 0;
    for (unsigned symbol = first; symbol < first + count; symbol++)
        if (nr_grant_data_tones(work->segment.users[0], symbol))
            symbols[used++] = symbol;
    if (used == 0)
        return 0;
    struct packet *packet = job_add_packet(work->job, &work->shape, used, work->error);
    if (!packet)
        return -1;
    for (unsigned row = 0; row < used; row++) {
        write_samples(work, symbols[row],
                      packet->received + row * work->shape.antennas * work->shape.tones);
        work->rows[symbols[row]] = (struct nr_row){packet, row};
    }
    return write_channel(work, packet, symbols[0], symbols[used - 1] - symbols[0] + 1);
}

static int add_packets(struct work *work)
{
    const struct nr_grant *grant = work->segment.users[0];
    estimate(work);
    unsigned runs = howmany(grant->symbols, work->estimate.hold_symbols);
    for (unsigned run = 0; run < runs; run++) {
        unsigned first = run * grant->symbols / runs, end = (run + 1) * grant->symbols / runs;
        if (add_packet(work, grant->start_symbol + first, end - first) < 0)
            return -1;
    }
    return 0;
}

static int add_segment(struct work *work)
{
    uint32_t first_packet = work->job->packet_count;
    memset(work->rows, 0, sizeof work->rows);
    if (work->segment.dmrs_symbols && add_packets(work) < 0)
        return -1;
    unsigned layer = 0, bit = 0;
    for (unsigned index = 0; index < work->segment.user_count; index++) {
        struct user *user = work->users[index];
        struct nr_piece *piece = job_allocate(work->job, sizeof *piece, work->error);
        if (!piece)
            return -1;
        *piece = (struct nr_piece){
            .prb_count = work->segment.prb_count, .first_layer = layer, .first_bit = bit};
        memcpy(piece->rows, work->rows, sizeof piece->rows);
        *user->last_piece = piece;
        user->last_piece = &piece->next;
        if (work->segment.prb_start == user->grant->prb_start)
            user->block->first_packet = first_packet;
        user->block->packet_count = work->job->packet_count - user->block->first_packet;
        layer += user->grant->layers;
        bit += user->grant->layers * user->grant->transmission.modulation;
    }
    return 0;
}

int nr_receive(struct nr_receiver *receiver, const struct nr_grid *grid, struct job *job,
               struct error *error)
{
    struct work work = {.receiver = receiver, .grid = grid, .job = job, .error = error};
    list_antennas(grid, &work.segment);
    lord_channel_init(&work.shape, sizeof work.shape);
    work.shape.antennas = work.segment.antenna_count;
    work.shape.labels = LORD_LABELS_NR;
    if (add_blocks(&work) < 0)
        return -1;
    for (unsigned prb = 0; prb < grid->prbs; prb += work.segment.prb_count)
        if (find_segment(&work, prb) < 0 || add_segment(&work) < 0)
            return -1;
    for (unsigned index = 0; index < receiver->active_count; index++)
        if (receiver->active[index]->block->packet_count == 0)
            receiver->active[index]->block->outcome.dropped = DROP_INCOMPLETE;
    return 0;
}
