/* The public interface of liblord: channel and IQ samples in, LLRs out.
 *
 * The model is y = Hx + n, with unit mean energy in each layer's constellation.
 * An LLR is ln P(bit 0) / P(bit 1), ordered by tone, then layer, then bit.
 * Calls return a negative errno value on failure. No call logs, locks or keeps global state,
 * and only lord_detector_create() allocates.
 */
#ifndef LORD_DETECTOR_H
#define LORD_DETECTOR_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define LORD_API __attribute__((visibility("default")))

#define LORD_MAX_LAYERS 8
#define LORD_MAX_ANTENNAS 64
#define LORD_MAX_TONES (1 << 20) /**< In one prepared channel. */
#define LORD_MAX_MAP_BITS 18     /**< In one tone, for LORD_ALGORITHM_MAP. */

/** The effort cap is the widest search window, in levels an axis. 1 is no search. */
#define LORD_EFFORT_MMSE 1
#define LORD_EFFORT_FULL 32

enum lord_algorithm {
    LORD_ALGORITHM_LORD,  /**< The least search that keeps the quality of LORD_ALGORITHM_FULL. */
    LORD_ALGORITHM_FULL,  /**< Every point of each layer; exact max-log for 1 and 2 layers. */
    LORD_ALGORITHM_PAPER, /**< As Siti and Fitz published it. */
    LORD_ALGORITHM_MMSE,
    LORD_ALGORITHM_ZF,
    LORD_ALGORITHM_ML,  /**< A reference: exact max-log by tree search. Not for real time. */
    LORD_ALGORITHM_MAP, /**< A reference: log-MAP by enumeration. Not for real time. */
};

enum lord_isa { LORD_ISA_AUTO, LORD_ISA_SCALAR, LORD_ISA_AVX2, LORD_ISA_AVX512 };

/** Each value is the count of bits in a symbol. */
enum lord_modulation {
    LORD_BPSK = 1,
    LORD_QPSK = 2,
    LORD_8PSK = 3, /**< Point k lies at k * 45 degrees and has the label k xor (k >> 1). */
    LORD_16QAM = 4,
    LORD_64QAM = 6,
    LORD_256QAM = 8,
    LORD_1024QAM = 10,
};

enum lord_labels { LORD_LABELS_WIFI, LORD_LABELS_NR };

/** A complex sample is the real part, then the imaginary part, in the host's byte order. */
enum lord_sample_type { LORD_SAMPLE_F32, LORD_SAMPLE_I16, LORD_SAMPLE_BF16 };

enum lord_llr_type {
    LORD_LLR_F32,
    LORD_LLR_I16,
    LORD_LLR_I8,
    LORD_LLR_HARD, /**< One byte for each bit: the decision, 0 or 1. */
};

/** What lord_channel.noise holds for each group of tones. */
enum lord_noise_type {
    LORD_NOISE_WHITE,       /**< One variance. */
    LORD_NOISE_PER_ANTENNA, /**< A variance for each antenna. */
    LORD_NOISE_COVARIANCE,  /**< E[n n^H], complex, by rows; the lower triangle is read. */
};

/** How to detect, and in which form to answer. Fill it with lord_options_init(). */
struct lord_options {
    uint32_t size;
    enum lord_algorithm algorithm;
    enum lord_isa isa;
    enum lord_llr_type llr_type;
    /** The output is llr_scale * LLR. 0 picks 1 for float32, 16 for int16 and 6 for int8. */
    float llr_scale;
    /** The output saturates at +-llr_limit. 0 picks the widest symmetric range of the type. */
    float llr_limit;
    /** Bounds |LLR| before scaling. 0 bounds only searches that are not exact; INFINITY none. */
    float llr_clip;
    /** Not 0: a positive output means bit 1. */
    uint32_t llr_negate;
};

/** Where the samples of one antenna, or one antenna and layer, lie. Any alignment will do. */
struct lord_plane {
    const void *data;
    ptrdiff_t tone_stride;   /**< Bytes from one tone to the next. */
    ptrdiff_t symbol_stride; /**< Bytes from one symbol to the next; unused for a channel. */
};

/** A channel and what is sent over it. Fill it with lord_channel_init(). */
struct lord_channel {
    uint32_t size;
    uint32_t tones;
    uint32_t antennas;
    uint32_t layers;
    enum lord_modulation modulation[LORD_MAX_LAYERS];
    enum lord_labels labels;
    enum lord_sample_type sample_type;
    /** antennas * layers planes; H[antenna][layer] is plane antenna * layers + layer. */
    const struct lord_plane *response;
    /** The noise of each group of tones, in squared sample units; NULL for noise_variance. */
    const float *noise;
    enum lord_noise_type noise_type;
    uint32_t noise_group_tones; /**< Tones in a group; 0 makes all tones one group. */
    float noise_variance;       /**< E|n|^2 at each antenna, where noise is NULL. */
    /** The transmitter's rms error over its rms signal, 10^(dB / 20); 0 for none. */
    float tx_evm;
};

/** Received symbols and the place for their LLRs. Fill it with lord_burst_init(). */
struct lord_burst {
    uint32_t size;
    uint32_t symbols;
    enum lord_sample_type sample_type;
    uint32_t effort; /**< LORD_EFFORT_MMSE to LORD_EFFORT_FULL; caps LORD and FULL. */
    const struct lord_plane *received; /**< One plane for each antenna. */
    void *llrs;
    ptrdiff_t llr_symbol_stride; /**< Bytes from one symbol's LLRs to the next; 0 for no gap. */
};

/** Checked options and the kernels for them. Read-only, so threads may share it. */
struct lord_detector;

/** All that depends on the channel alone. Read-only, so threads may share it. */
struct lord_prepared;

/** Fills in the defaults. Pass sizeof the struct, so that later releases can add fields. */
LORD_API void lord_options_init(struct lord_options *options, size_t size);
LORD_API void lord_channel_init(struct lord_channel *channel, size_t size);
LORD_API void lord_burst_init(struct lord_burst *burst, size_t size);

/** @return 0, -EINVAL, -ENOMEM, or -ENOTSUP if this CPU lacks the ISA asked for. */
LORD_API int lord_detector_create(const struct lord_options *options,
                                  struct lord_detector **detector);

/** Accepts NULL. Prepared channels do not refer to the detector and stay valid. */
LORD_API void lord_detector_destroy(struct lord_detector *detector);

/** @return The ISA that the detector runs, never LORD_ISA_AUTO. */
LORD_API enum lord_isa lord_detector_isa(const struct lord_detector *detector);

/** @return The widest ISA of this CPU. It runs every narrower one too. */
LORD_API enum lord_isa lord_isa_best(void);

/** Reads only the channel's counts and noise type. The size never falls as a count grows.
 *  @return The bytes that lord_prepare() needs, or 0 if a count is out of range. */
LORD_API size_t lord_prepared_size(const struct lord_detector *detector,
                                   const struct lord_channel *channel);

/** Prepares a channel in the caller's memory, of any alignment, which must then not move.
 *  Nothing that the channel points to is needed afterwards.
 *  @return 0, -EINVAL, -EDOM for a bad noise figure or EVM, -E2BIG past a limit,
 *          or -ENOBUFS if the memory is too small. */
LORD_API int lord_prepare(const struct lord_detector *detector, const struct lord_channel *channel,
                          void *memory, size_t memory_size, const struct lord_prepared **prepared);

/** @return The estimated cost of lord_detect() for one symbol at this effort, in FMA times
 *          (the time of one 512-bit FMA at peak rate). It never falls as the effort grows. */
LORD_API float lord_prepared_cost(const struct lord_prepared *prepared, uint32_t effort);

/** @return The least effort cap that leaves this channel's search whole. */
LORD_API uint32_t lord_prepared_effort(const struct lord_prepared *prepared);

/** Writes each layer's SINR after an MMSE equaliser: a ratio, the mean over the tones. */
LORD_API void lord_prepared_sinr(const struct lord_prepared *prepared, float sinr[LORD_MAX_LAYERS]);

/** Writes the LLRs of a burst. A tone with a non-finite input gets LLRs of 0.
 *  @return The count of such tones over all symbols, or -EINVAL. */
LORD_API int lord_detect(const struct lord_prepared *prepared, const struct lord_burst *burst);

/** Each names what is wrong with its argument, in a static string, or returns NULL. */
LORD_API const char *lord_options_explain(const struct lord_options *options);
LORD_API const char *lord_channel_explain(const struct lord_detector *detector,
                                          const struct lord_channel *channel);
LORD_API const char *lord_burst_explain(const struct lord_prepared *prepared,
                                        const struct lord_burst *burst);

/** @return The kind of fault that a return value stands for, in a static string. */
LORD_API const char *lord_strerror(int code);

/** @return The release of the library, such as "1.0.0". */
LORD_API const char *lord_version(void);

/** Writes the point, real part first, that carries a label whose top bit is sent first.
 *  @return 0 or -EINVAL. */
LORD_API int lord_constellation_point(enum lord_modulation modulation, enum lord_labels labels,
                                      uint32_t label, float point[2]);

#ifdef __cplusplus
}
#endif

#endif
