// cenc-pack: Common Encryption for MP4 and WebM. docs/embedding.md is the manual.
//
// For every function:
// - One that returns int returns CENC_PACK_OK, or another CENC_PACK_ status. If `error` is not NULL,
//   *error is then an error to free, and NULL after a success. Results are zero after a failure.
// - A pointer may be NULL only where that is said, or with a length of 0; otherwise that is an error.
//   Any other pointer must be valid for its length. Text ends with a NUL, and but for paths is UTF-8.
// - What is passed in is copied, or is not needed after the call.
// - Each handle is freed once, by its own _free function, which takes NULL too.
// - Handles share no state. Any thread may use one, and several may at once where it is const.

#ifndef CENC_PACK_H
#define CENC_PACK_H

// Made by cbindgen from capi/src. Do not edit it.

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Success.
#define CENC_PACK_OK 0

// `cenc_pack_verify` has found a fault. Its report says which.
#define CENC_PACK_FAULT_FOUND 1

// The input is damaged, or is not what it claims to be.
#define CENC_PACK_INVALID 2

// The input cannot be handled, or is past a limit.
#define CENC_PACK_UNSUPPORTED 3

// The keys are unusable, or one is missing or wrong.
#define CENC_PACK_KEYS 4

// An argument or option is wrong, or does not fit the input.
#define CENC_PACK_USAGE 5

// Reading or writing failed.
#define CENC_PACK_IO 6

// The progress callback has cancelled the job.
#define CENC_PACK_CANCELLED 7

// A fault of cenc-pack itself. Free the handles that were passed.
#define CENC_PACK_INTERNAL 8

// Marks a key frame that the bitstream does not prove one, as in an open GOP.
#define CENC_PACK_SAMPLE_IS_KEY 1

// Where the first sample's record is in a `senc` box, which is where `saio` must point.
#define CENC_PACK_SENC_RECORDS_OFFSET 16

// Why a call failed. It never holds a key.
typedef struct cenc_pack_error cenc_pack_error;

// Cuts an encoder's packets into an init segment and encrypted fragments. It uses no thread or file.
typedef struct cenc_pack_fragment_encryptor cenc_pack_fragment_encryptor;

// Content keys, the tracks and periods that they are for, and the DRM systems to signal. The keys
// are wiped when it, and all that was made from it, is freed.
typedef struct cenc_pack_keys cenc_pack_keys;

// How a job is done. Wherever it is taken, NULL stands for the defaults.
typedef struct cenc_pack_options cenc_pack_options;

// Decrypts the samples of one track in place, in any order, whatever their codec and packager. It
// does not look at the result, so a wrong key gives noise.
typedef struct cenc_pack_sample_decryptor cenc_pack_sample_decryptor;

// Encrypts the samples of one track in place, for a program with its own muxer. Give it every
// sample, in decoding order. What one of its functions lends lasts until that is called again.
typedef struct cenc_pack_sample_encryptor cenc_pack_sample_encryptor;

// One track, for a fragment encryptor or a sample encryptor. Where its configuration or its frames
// say the same, they have the last word.
typedef struct cenc_pack_track cenc_pack_track;

// Bytes that a handle lends. The function that gives them says for how long.
typedef struct cenc_pack_bytes {
  const uint8_t *data;
  size_t size;
} cenc_pack_bytes;

// The init segment or one fragment. One after the other, they make a file. Later versions may add
// fields at the end.
typedef struct cenc_pack_piece {
  struct cenc_pack_bytes bytes;
  // 0 for the init segment, and then counting from 1.
  uint64_t number;
  // In seconds, when a fragment's first video track is presented, or else its first track.
  double start;
  // For how many seconds.
  double duration;
  // Whether that track starts with a key frame there.
  bool starts_with_key;
} cenc_pack_piece;

// Is told that `done` bytes of an input are finished, of `total`, or of 0 if that is not known.
// Returning anything but 0 cancels the job at its next read. A job makes one call at a time, from
// any thread.
typedef int (*cenc_pack_progress)(void *user_data, uint64_t done, uint64_t total);

// One entry of a subsample map: clear bytes, then protected bytes.
typedef struct cenc_pack_subsample {
  uint32_t clear_bytes;
  uint32_t protected_bytes;
} cenc_pack_subsample;

// What a muxer must store beside an encrypted sample. Later versions may add fields at the end.
typedef struct cenc_pack_encrypted_sample {
  uint8_t kid[16];
  // Under cbcs it is the constant IV, which is in `sinf` and not stored with the sample.
  uint8_t iv[16];
  // 8 or 16.
  size_t iv_size;
  const struct cenc_pack_subsample *map;
  // 0, and `map` NULL, if the sample is protected whole, as audio is.
  size_t map_count;
  // If the format is WebM, what goes before the sample in its block.
  struct cenc_pack_bytes webm_header;
} cenc_pack_encrypted_sample;

// What one track's part of a `moof` needs. Each is whole boxes, or empty where there is none to
// write. Later versions may add fields at the end.
typedef struct cenc_pack_fragment_boxes {
  // The IVs and maps, for the `traf`.
  struct cenc_pack_bytes senc;
  // Their sizes, for the `traf`. Where this is empty, leave out `saio` too.
  struct cenc_pack_bytes saiz;
  // The `sbgp` and `sgpd` that name the key, for the `traf`, where keys change.
  struct cenc_pack_bytes seig;
  // What leads players to that key, for the `moof`.
  struct cenc_pack_bytes pssh;
} cenc_pack_fragment_boxes;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// What is wrong, where, and what to do about it; "" for NULL. It lasts as long as the error.
const char *cenc_pack_error_message(const struct cenc_pack_error *error);

// The exact cause, such as "missing-key", as docs/errors.md lists it; "" for NULL.
const char *cenc_pack_error_code(const struct cenc_pack_error *error);

void cenc_pack_error_free(struct cenc_pack_error *error);

// Encrypts a file as the command does. The output appears whole, or not at all. It is WebM if its
// name ends in .webm, unless the option "format" is set.
int cenc_pack_encrypt_file(const char *key_file,
                           const char *in_file,
                           const char *out_file,
                           const struct cenc_pack_options *options,
                           struct cenc_pack_error **error);

// The same with keys that are loaded, and with the report. Wherever there is a `report`, it may be
// NULL; else it gets what the command prints with --json, for `cenc_pack_json_free`.
int cenc_pack_encrypt(const struct cenc_pack_keys *keys,
                      const char *in_file,
                      const char *out_file,
                      const struct cenc_pack_options *options,
                      char **report,
                      struct cenc_pack_error **error);

// Decrypts an MP4 or WebM file from any packager.
int cenc_pack_decrypt_file(const char *key_file,
                           const char *in_file,
                           const char *out_file,
                           const struct cenc_pack_options *options,
                           struct cenc_pack_error **error);

// The same with keys that are loaded, and with the report.
int cenc_pack_decrypt(const struct cenc_pack_keys *keys,
                      const char *in_file,
                      const char *out_file,
                      const struct cenc_pack_options *options,
                      char **report,
                      struct cenc_pack_error **error);

// Checks an encrypted file, or a package by its folder, .mpd or .m3u8. With `keys` it decrypts, and
// with `source` too it compares with that clear file; both may be NULL. There is a report with
// CENC_PACK_FAULT_FOUND too.
int cenc_pack_verify(const struct cenc_pack_keys *keys,
                     const char *target,
                     const char *source,
                     const struct cenc_pack_options *options,
                     char **report,
                     struct cenc_pack_error **error);

// Writes the segments and manifests of `in_count` renditions and subtitle files into `folder`.
int cenc_pack_package(const struct cenc_pack_keys *keys,
                      const char *const *in_files,
                      size_t in_count,
                      const char *folder,
                      const struct cenc_pack_options *options,
                      char **report,
                      struct cenc_pack_error **error);

// All tracks go into one stream. For a stream of each, as CMAF has it, make one for each.
int cenc_pack_fragment_encryptor_new(struct cenc_pack_track *const *tracks,
                                     size_t track_count,
                                     const struct cenc_pack_keys *keys,
                                     const struct cenc_pack_options *options,
                                     struct cenc_pack_fragment_encryptor **encryptor,
                                     struct cenc_pack_error **error);

// Takes a track's next sample, in decoding order. Push the tracks by turns, within 4 seconds of each
// other.
//
// Times count in the track's timescale, and may start before 0; sound before 0 is priming.
// `duration` matters for a track's last sample, and is 0 if it is not known. `flags` is 0 or
// CENC_PACK_SAMPLE_IS_KEY.
//
// A sample with a wrong argument, or a decoding time that goes back, is only refused. A damaged frame
// or a missing key ends the stream; the pieces that were whole can still be taken.
int cenc_pack_fragment_encryptor_push(struct cenc_pack_fragment_encryptor *encryptor,
                                      uint32_t track_id,
                                      const uint8_t *data,
                                      size_t size,
                                      int64_t presentation_time,
                                      int64_t decode_time,
                                      uint32_t duration,
                                      uint32_t flags,
                                      struct cenc_pack_error **error);

// Sets *piece to the next one that is whole, or to NULL. It lasts until the next call of this.
int cenc_pack_fragment_encryptor_pop(struct cenc_pack_fragment_encryptor *encryptor,
                                     const struct cenc_pack_piece **piece,
                                     struct cenc_pack_error **error);

// Ends the stream. Its last pieces can then be popped.
int cenc_pack_fragment_encryptor_finish(struct cenc_pack_fragment_encryptor *encryptor,
                                        char **report,
                                        struct cenc_pack_error **error);

// The warnings so far, as a JSON array, for `cenc_pack_json_free`. The report lists them too.
int cenc_pack_fragment_encryptor_warnings(const struct cenc_pack_fragment_encryptor *encryptor,
                                          char **warnings,
                                          struct cenc_pack_error **error);

void cenc_pack_fragment_encryptor_free(struct cenc_pack_fragment_encryptor *encryptor);

// Reads a TOML key file or a CPIX document. `private_key_file` opens one whose keys are encrypted,
// and may be NULL.
int cenc_pack_keys_load(const char *key_file,
                        const char *private_key_file,
                        struct cenc_pack_keys **keys,
                        struct cenc_pack_error **error);

// The same from memory, as for a key server's answer. `private_key_size` is 0 if there is none.
int cenc_pack_keys_parse(const uint8_t *document,
                         size_t document_size,
                         const uint8_t *private_key,
                         size_t private_key_size,
                         struct cenc_pack_keys **keys,
                         struct cenc_pack_error **error);

// One key for every track. Both sizes must be 16.
int cenc_pack_keys_single(const uint8_t *kid,
                          size_t kid_size,
                          const uint8_t *key,
                          size_t key_size,
                          struct cenc_pack_keys **keys,
                          struct cenc_pack_error **error);

void cenc_pack_keys_free(struct cenc_pack_keys *keys);

// The defaults. It never returns NULL.
struct cenc_pack_options *cenc_pack_options_new(void);

// Sets an option as the command's flag of that name does, as in ("scheme", "cbcs"). Switches take
// "1" or "0", and lists grow with each call. A job fails if it gets an option that is not for it.
//
// - Encrypting and packaging: scheme, format, aux-info, iv, iv-size, leave-clear, drop, clear-lead,
//   rotate, salvage.
// - Encrypting: fragment, init.
// - Packaging: segment, key-uri, single-file, track.
// - Decrypting: init, salvage, force, alt-tail.
// - Verifying: init, strict.
int cenc_pack_options_set(struct cenc_pack_options *options,
                          const char *name,
                          const char *value,
                          struct cenc_pack_error **error);

// Has the jobs on files call `callback`, or nothing if that is NULL.
int cenc_pack_options_set_progress(struct cenc_pack_options *options,
                                   cenc_pack_progress callback,
                                   void *user_data,
                                   struct cenc_pack_error **error);

void cenc_pack_options_free(struct cenc_pack_options *options);

// `scheme`, such as "cenc", is that of `schm`, and the pattern that of `tenc`. WebM has "cenc", 0
// and 0.
int cenc_pack_sample_decryptor_new(const struct cenc_pack_keys *keys,
                                   const char *scheme,
                                   uint8_t crypt_blocks,
                                   uint8_t skip_blocks,
                                   struct cenc_pack_sample_decryptor **decryptor,
                                   struct cenc_pack_error **error);

// `iv` is the sample's own or the constant one. `map_count` is 0 if the sample is protected whole.
// After an error the sample is unchanged.
int cenc_pack_sample_decryptor_decrypt(struct cenc_pack_sample_decryptor *decryptor,
                                       const uint8_t *kid,
                                       size_t kid_size,
                                       const uint8_t *iv,
                                       size_t iv_size,
                                       const struct cenc_pack_subsample *map,
                                       size_t map_count,
                                       uint8_t *data,
                                       size_t size,
                                       struct cenc_pack_error **error);

// Decrypts a frame of an encrypted WebM track. *clear is its part after the header.
int cenc_pack_sample_decryptor_decrypt_webm(struct cenc_pack_sample_decryptor *decryptor,
                                            const uint8_t *kid,
                                            size_t kid_size,
                                            uint8_t *frame,
                                            size_t size,
                                            struct cenc_pack_bytes *clear,
                                            struct cenc_pack_error **error);

void cenc_pack_sample_decryptor_free(struct cenc_pack_sample_decryptor *decryptor);

// Starts with the first key that `keys` has for `track`. It takes the options scheme, iv, iv-size,
// rotate, format, and aux-info to leave out `saiz`.
int cenc_pack_sample_encryptor_new(const struct cenc_pack_track *track,
                                   const struct cenc_pack_keys *keys,
                                   const struct cenc_pack_options *options,
                                   struct cenc_pack_sample_encryptor **encryptor,
                                   struct cenc_pack_error **error);

// Encrypts the next sample. After an error it is unchanged. `sample` may be NULL.
int cenc_pack_sample_encryptor_encrypt(struct cenc_pack_sample_encryptor *encryptor,
                                       uint8_t *data,
                                       size_t size,
                                       const struct cenc_pack_encrypted_sample **sample,
                                       struct cenc_pack_error **error);

// Follows a sample that stays clear, as in a clear lead: later headers depend on it. In WebM, its
// header is one byte of 0.
int cenc_pack_sample_encryptor_skip(struct cenc_pack_sample_encryptor *encryptor,
                                    const uint8_t *data,
                                    size_t size,
                                    struct cenc_pack_error **error);

// Goes on with the key that `keys` has for the track at this decoding time. They may be the first
// set again, to rotate by its periods, or a new one. Call it between fragments.
int cenc_pack_sample_encryptor_change_key(struct cenc_pack_sample_encryptor *encryptor,
                                          const struct cenc_pack_keys *keys,
                                          double seconds,
                                          struct cenc_pack_error **error);

// The `sinf` box for a sample entry that would be named `format`, such as "vp09", if it were clear.
// It names the first key.
int cenc_pack_sample_encryptor_sinf(struct cenc_pack_sample_encryptor *encryptor,
                                    const char *format,
                                    struct cenc_pack_bytes *sinf,
                                    struct cenc_pack_error **error);

// The `pssh` boxes for the present key, one after the other.
int cenc_pack_sample_encryptor_pssh(struct cenc_pack_sample_encryptor *encryptor,
                                    struct cenc_pack_bytes *pssh,
                                    struct cenc_pack_error **error);

// Keeps the IVs and maps of the samples that follow, until the fragment is ended.
int cenc_pack_sample_encryptor_start_fragment(struct cenc_pack_sample_encryptor *encryptor,
                                              struct cenc_pack_error **error);

// The boxes for the samples since the fragment was started.
int cenc_pack_sample_encryptor_end_fragment(struct cenc_pack_sample_encryptor *encryptor,
                                            const struct cenc_pack_fragment_boxes **boxes,
                                            struct cenc_pack_error **error);

// The warnings so far, as a JSON array, for `cenc_pack_json_free`.
int cenc_pack_sample_encryptor_warnings(const struct cenc_pack_sample_encryptor *encryptor,
                                        char **warnings,
                                        struct cenc_pack_error **error);

void cenc_pack_sample_encryptor_free(struct cenc_pack_sample_encryptor *encryptor);

// Frees a report or a list of warnings.
void cenc_pack_json_free(char *json);

// The version of the library, such as "0.1.0".
const char *cenc_pack_version(void);

// `id` counts from 1, and `timescale` ticks make a second. `codec` is "vp9", "vp8", "h264", "hevc",
// "av1", "opus", "aac", "flac", "ac3", "eac3" or "mp3"; or, for a sample encryptor, "other-audio".
int cenc_pack_track_new(uint32_t id,
                        const char *codec,
                        uint32_t timescale,
                        struct cenc_pack_track **track,
                        struct cenc_pack_error **error);

// The codec's configuration, which FFmpeg calls extradata. docs/embedding.md lists the forms.
int cenc_pack_track_set_config(struct cenc_pack_track *track,
                               const uint8_t *config,
                               size_t size,
                               struct cenc_pack_error **error);

// A language tag or code, such as "pt-BR" or "deu".
int cenc_pack_track_set_language(struct cenc_pack_track *track,
                                 const char *language,
                                 struct cenc_pack_error **error);

// Its title, by which a key may be chosen too.
int cenc_pack_track_set_label(struct cenc_pack_track *track,
                              const char *label,
                              struct cenc_pack_error **error);

// The size of its largest picture, by which a key may be chosen.
int cenc_pack_track_set_size(struct cenc_pack_track *track,
                             uint32_t width,
                             uint32_t height,
                             struct cenc_pack_error **error);

// The width of a pixel to its height.
int cenc_pack_track_set_pixel_aspect(struct cenc_pack_track *track,
                                     uint32_t width,
                                     uint32_t height,
                                     struct cenc_pack_error **error);

// The code points of ISO/IEC 23091-2; 2 is unspecified.
int cenc_pack_track_set_colour(struct cenc_pack_track *track,
                               uint8_t primaries,
                               uint8_t transfer,
                               uint8_t matrix,
                               bool full_range,
                               struct cenc_pack_error **error);

// Ten `values`: x and y of red, green, blue and white, then the highest and the lowest luminance in
// cd/m2 (SMPTE ST 2086).
int cenc_pack_track_set_mastering_display(struct cenc_pack_track *track,
                                          const double *values,
                                          size_t count,
                                          struct cenc_pack_error **error);

// The brightest pixel, and the brightest average of a frame, in cd/m2.
int cenc_pack_track_set_light_level(struct cenc_pack_track *track,
                                    uint16_t max_cll,
                                    uint16_t max_fall,
                                    struct cenc_pack_error **error);

// The number of its channels, where the configuration does not have that.
int cenc_pack_track_set_channels(struct cenc_pack_track *track,
                                 uint32_t channels,
                                 struct cenc_pack_error **error);

void cenc_pack_track_free(struct cenc_pack_track *track);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* CENC_PACK_H */
