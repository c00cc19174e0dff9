/* BMOCZ from C and C++. cbindgen writes this file: edit rust/capi/src instead.
 *
 * Arrays are flat, one block after another. A bit is a byte, and a complex number is two doubles,
 * as in `double _Complex` and `std::complex<double>`. Each `_count` is the array's number of bits,
 * complex numbers or ratios. An output must not overlap an input. `threads` of 0 means all cores.
 * Threads may share a link. */

#ifndef BMOCZ_H
#define BMOCZ_H

#include <stddef.h>
#include <stdint.h>

/**
 * How a call ended. After any but `BMOCZ_OK`, `bmocz_last_error` says why.
 */
typedef enum bmocz_status {
  BMOCZ_OK = 0,
  /**
   * A null pointer, a wrong length, or parts that do not fit.
   */
  BMOCZ_INVALID_ARGUMENT = 1,
  /**
   * A sample that is not finite, or a bit other than 0 and 1.
   */
  BMOCZ_BAD_VALUE = 2,
  /**
   * A polynomial has no roots that can be given.
   */
  BMOCZ_UNSOLVED = 3,
  BMOCZ_INTERRUPTED = 4,
  BMOCZ_OUT_OF_MEMORY = 5,
  /**
   * A fault of this library.
   */
  BMOCZ_INTERNAL_ERROR = 6,
} bmocz_status;

/**
 * A modem with its code, waveform, channel and decoder.
 */
typedef struct bmocz_link bmocz_link;

/**
 * The sizes of a link's arrays.
 */
typedef struct bmocz_sizes {
  /**
   * The bits of a block, which for BMOCZ are its K zeros.
   */
  size_t num_zeros;
  /**
   * The bits of a message: K, or the k of a code.
   */
  size_t message_bits;
  /**
   * The blocks that carry a message: 1, or n/K.
   */
  size_t blocks;
  /**
   * A block arrives as `length` samples at each antenna, one antenna after another.
   */
  size_t antennas;
  size_t length;
} bmocz_sizes;

/**
 * The counts of one point. With a code, a block is a message.
 */
typedef struct bmocz_counts {
  uint64_t blocks;
  uint64_t bit_errors;
  uint64_t block_errors;
  /**
   * The sum of each block's bit errors squared, for the variance of the BER.
   */
  uint64_t squared_bit_errors;
  /**
   * How far the simulation has come.
   */
  uint64_t chunks;
} bmocz_counts;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The release, such as "0.2.0".
 */
const char *bmocz_version(void);

/**
 * Why this thread's last failed call failed, in UTF-8. It lasts until the next one does.
 */
const char *bmocz_last_error(void);

/**
 * Builds a link from JSON, as a result stores it, such as
 * `{"constellation": {"num_zeros": 7}, "channel": "rayleigh", "decoder": "ml"}`.
 */
enum bmocz_status bmocz_link_new(const char *description, struct bmocz_link **link);

/**
 * Frees a link. A null pointer is left alone.
 */
void bmocz_link_free(struct bmocz_link *link);

enum bmocz_status bmocz_link_sizes(const struct bmocz_link *link, struct bmocz_sizes *sizes);

/**
 * The samples that a block is sent as: K + 1 for BMOCZ.
 */
enum bmocz_status bmocz_link_samples(const struct bmocz_link *link, size_t *samples);

/**
 * N0, the variance of one complex sample, at an Eb/N0 per bit of the message.
 */
enum bmocz_status bmocz_noise_variance(const struct bmocz_link *link,
                                       double ebn0_db,
                                       double *variance);

/**
 * Turns each message into its blocks of K + 1 samples.
 */
enum bmocz_status bmocz_encode(const struct bmocz_link *link,
                               const uint8_t *bits,
                               size_t bit_count,
                               double *samples,
                               size_t sample_count);

/**
 * Sends blocks of K + 1 samples through the link's waveform and channel.
 */
enum bmocz_status bmocz_apply_channel(const struct bmocz_link *link,
                                      double ebn0_db,
                                      uint64_t seed,
                                      const double *sent,
                                      size_t sent_count,
                                      double *received,
                                      size_t received_count);

/**
 * Turns blocks of `length` samples at each of `antennas` antennas into messages.
 */
enum bmocz_status bmocz_decode(const struct bmocz_link *link,
                               size_t length,
                               size_t antennas,
                               const double *samples,
                               size_t sample_count,
                               uint8_t *bits,
                               size_t bit_count,
                               size_t threads);

/**
 * Gives ln P(1)/P(0) for the K zeros of each block. A code is not decoded.
 */
enum bmocz_status bmocz_soft_decode(const struct bmocz_link *link,
                                    size_t length,
                                    size_t antennas,
                                    double noise_variance,
                                    const double *samples,
                                    size_t sample_count,
                                    double *ratios,
                                    size_t ratio_count,
                                    size_t threads);

/**
 * Finds the `degree` roots of each polynomial of `degree + 1` ascending coefficients.
 */
enum bmocz_status bmocz_find_roots(size_t degree,
                                   const double *coefficients,
                                   size_t coefficient_count,
                                   double *roots,
                                   size_t root_count,
                                   size_t threads);

/**
 * Simulates until `counts` has `max_blocks` blocks, or `target_errors` block errors if that is
 * not 0. Set `counts` to zeros first. The seed fixes the counts for any number of threads.
 *
 * Unless `should_stop` is null, it is asked about every 20 ms, on this thread. If it does not
 * return 0, the status is `BMOCZ_INTERRUPTED`, and the same call goes on from those counts.
 */
enum bmocz_status bmocz_simulate(const struct bmocz_link *link,
                                 double ebn0_db,
                                 uint64_t seed,
                                 uint64_t max_blocks,
                                 uint64_t target_errors,
                                 size_t threads,
                                 int (*should_stop)(void *context),
                                 void *context,
                                 struct bmocz_counts *counts);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* BMOCZ_H */
