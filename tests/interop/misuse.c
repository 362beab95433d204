// Calls every function of the C interface, rightly and wrongly: misuse KEY_FILE CLEAR.mp4

#include <cenc_pack.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static cenc_pack_error *error;

#define REQUIRE(condition) require(condition, #condition, __LINE__)
#define OK(call) REQUIRE((call) == CENC_PACK_OK && !error)
#define FAILS(status, part, call) (REQUIRE((call) == status), expect_message(part, __LINE__))
#define MISUSE(part, call) FAILS(CENC_PACK_USAGE, part, call)

static void require(bool holds, const char *text, int line) {
    if (holds) return;

    fprintf(stderr, "line %d: %s: %s\n", line, text, cenc_pack_error_message(error));
    exit(1);
}

static void expect_message(const char *part, int line) {
    require(strstr(cenc_pack_error_message(error), part) && *cenc_pack_error_code(error), part, line);
    cenc_pack_error_free(error);
    error = NULL;
}

static const uint8_t KID[16] = {1}, KEY[16] = {2};
// AAC-LC at 48 kHz in stereo.
static const uint8_t AAC_CONFIG[] = {0x11, 0x90};

static int cancel(void *calls, uint64_t done, uint64_t total) {
    *(int *)calls += done <= total;
    return 1;
}

static void check_keys(const char *key_file) {
    cenc_pack_keys *keys = (cenc_pack_keys *)&error;
    MISUSE("`key_file` is NULL", cenc_pack_keys_load(NULL, NULL, &keys, &error));
    REQUIRE(!keys);
    MISUSE("`keys` is NULL", cenc_pack_keys_load(key_file, NULL, NULL, &error));
    FAILS(CENC_PACK_IO, "absent", cenc_pack_keys_load("absent", NULL, &keys, &error));
    MISUSE("16 bytes", cenc_pack_keys_single(KID, 16, KEY, 15, &keys, &error));
    MISUSE("`kid` is NULL", cenc_pack_keys_single(NULL, 16, KEY, 16, &keys, &error));
    MISUSE("far too large", cenc_pack_keys_parse(KID, (size_t)-1, NULL, 0, &keys, &error));
    FAILS(CENC_PACK_KEYS, "empty", cenc_pack_keys_parse(NULL, 0, NULL, 0, &keys, &error));

    const char *text = "kid = '11111111111111111111111111111111'\nkey = '22222222222222222222222222222222'";
    OK(cenc_pack_keys_parse((const uint8_t *)text, strlen(text), NULL, 0, &keys, &error));
    cenc_pack_keys_free(keys);
}

static void check_files(const char *key_file, const char *clear) {
    cenc_pack_keys *keys;
    char *report;
    OK(cenc_pack_keys_load(key_file, NULL, &keys, &error));

    MISUSE("`in_file` is NULL", cenc_pack_encrypt_file(key_file, NULL, "a.mp4", NULL, &error));
    REQUIRE(cenc_pack_encrypt_file(NULL, NULL, NULL, NULL, NULL) == CENC_PACK_USAGE);
    MISUSE("`keys` is NULL", cenc_pack_encrypt(NULL, clear, "a.mp4", NULL, &report, &error));
    REQUIRE(!report);
    FAILS(CENC_PACK_INVALID, "not an MP4", cenc_pack_encrypt(keys, key_file, "a.mp4", NULL, NULL, &error));
    OK(cenc_pack_encrypt(keys, clear, "a.mp4", NULL, NULL, &error));

    OK(cenc_pack_decrypt_file(key_file, "a.mp4", "b.mp4", NULL, &error));
    OK(cenc_pack_decrypt(keys, "a.mp4", "b.mp4", NULL, &report, &error));
    cenc_pack_json_free(report);

    OK(cenc_pack_verify(keys, "a.mp4", "b.mp4", NULL, NULL, &error));
    FAILS(CENC_PACK_FAULT_FOUND, "errors found", cenc_pack_verify(NULL, clear, NULL, NULL, &report, &error));
    REQUIRE(strstr(report, "findings") != NULL);
    cenc_pack_json_free(report);

    const char *inputs[] = {clear, NULL};
    MISUSE("is NULL", cenc_pack_package(keys, inputs, 2, "site", NULL, NULL, &error));
    MISUSE("no input", cenc_pack_package(keys, NULL, 0, "site", NULL, NULL, &error));
    OK(cenc_pack_package(keys, inputs, 1, "site", NULL, NULL, &error));

    cenc_pack_options *options = cenc_pack_options_new();
    MISUSE("no such option", cenc_pack_options_set(options, "colour", "red", &error));
    MISUSE("expected cenc", cenc_pack_options_set(options, "scheme", "rot13", &error));
    MISUSE("expected seconds", cenc_pack_options_set(options, "fragment", "-1", &error));
    MISUSE("not UTF-8", cenc_pack_options_set(options, "scheme", "\xff", &error));
    MISUSE("`options` is NULL", cenc_pack_options_set(NULL, "scheme", "cbcs", &error));
    OK(cenc_pack_options_set(options, "fragment", "0.1", &error));
    MISUSE("another job", cenc_pack_decrypt(keys, "a.mp4", "b.mp4", options, NULL, &error));

    int calls = 0;
    OK(cenc_pack_options_set_progress(options, cancel, &calls, &error));
    FAILS(CENC_PACK_CANCELLED, "cancelled", cenc_pack_encrypt(keys, clear, "c.mp4", options, NULL, &error));
    REQUIRE(calls > 0 && remove("c.mp4") != 0);

    cenc_pack_options_free(options);
    cenc_pack_keys_free(keys);
}

static cenc_pack_track *checked_track(void) {
    cenc_pack_track *track;
    MISUSE("must be one of", cenc_pack_track_new(1, "wav", 48000, &track, &error));
    OK(cenc_pack_track_new(1, "aac", 48000, &track, &error));

    const double display[10] = {0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329, 1000, 0.005};
    MISUSE("ten", cenc_pack_track_set_mastering_display(track, display, 9, &error));
    MISUSE("`config` is NULL", cenc_pack_track_set_config(track, NULL, 2, &error));
    MISUSE("far too large", cenc_pack_track_set_config(track, AAC_CONFIG, (size_t)-1 / 4, &error));
    MISUSE("`track` is NULL", cenc_pack_track_set_size(NULL, 1, 1, &error));

    OK(cenc_pack_track_set_config(track, AAC_CONFIG, sizeof AAC_CONFIG, &error));
    OK(cenc_pack_track_set_language(track, "de", &error));
    OK(cenc_pack_track_set_label(track, "Deutsch", &error));
    OK(cenc_pack_track_set_channels(track, 2, &error));
    OK(cenc_pack_track_set_pixel_aspect(track, 1, 0, &error));
    OK(cenc_pack_track_set_colour(track, 9, 16, 9, false, &error));
    OK(cenc_pack_track_set_mastering_display(track, display, 10, &error));
    OK(cenc_pack_track_set_light_level(track, 1000, 400, &error));
    return track;
}

static void check_fragments(cenc_pack_track *track, const cenc_pack_keys *keys) {
    cenc_pack_fragment_encryptor *encryptor;
    cenc_pack_track *tracks[] = {track, NULL};
    MISUSE("is NULL", cenc_pack_fragment_encryptor_new(tracks, 2, keys, NULL, &encryptor, &error));
    OK(cenc_pack_fragment_encryptor_new(tracks, 1, keys, NULL, &encryptor, &error));

    MISUSE("`data` is NULL", cenc_pack_fragment_encryptor_push(encryptor, 1, NULL, 16, 0, 0, 0, 0, &error));
    MISUSE("no track 2", cenc_pack_fragment_encryptor_push(encryptor, 2, KID, 16, 0, 0, 0, 0, &error));
    MISUSE("`flags`", cenc_pack_fragment_encryptor_push(encryptor, 1, KID, 16, 0, 0, 0, 2, &error));
    OK(cenc_pack_fragment_encryptor_push(encryptor, 1, KID, 16, 48000, 48000, 24000, 0, &error));

    char *json;
    OK(cenc_pack_fragment_encryptor_warnings(encryptor, &json, &error));
    REQUIRE(!strcmp(json, "[]"));
    cenc_pack_json_free(json);
    OK(cenc_pack_fragment_encryptor_finish(encryptor, NULL, &error));
    MISUSE("finished", cenc_pack_fragment_encryptor_finish(encryptor, NULL, &error));

    const cenc_pack_piece *piece;
    MISUSE("`encryptor` is NULL", cenc_pack_fragment_encryptor_pop(NULL, &piece, &error));
    OK(cenc_pack_fragment_encryptor_pop(encryptor, &piece, &error));
    REQUIRE(piece->number == 0 && !memcmp(piece->bytes.data + 4, "ftyp", 4));
    OK(cenc_pack_fragment_encryptor_pop(encryptor, &piece, &error));
    REQUIRE(piece->number == 1 && piece->start == 1 && piece->duration == 0.5 && piece->starts_with_key);
    OK(cenc_pack_fragment_encryptor_pop(encryptor, &piece, &error));
    REQUIRE(!piece);
    cenc_pack_fragment_encryptor_free(encryptor);
}

static void check_samples(const cenc_pack_track *track, const cenc_pack_keys *keys) {
    cenc_pack_sample_encryptor *encryptor;
    MISUSE("`keys` is NULL", cenc_pack_sample_encryptor_new(track, NULL, NULL, &encryptor, &error));
    OK(cenc_pack_sample_encryptor_new(track, keys, NULL, &encryptor, &error));

    char *warnings;
    OK(cenc_pack_sample_encryptor_warnings(encryptor, &warnings, &error));
    REQUIRE(!strcmp(warnings, "[]"));
    cenc_pack_json_free(warnings);

    cenc_pack_bytes sinf, pssh;
    MISUSE("four characters", cenc_pack_sample_encryptor_sinf(encryptor, "aac", &sinf, &error));
    OK(cenc_pack_sample_encryptor_sinf(encryptor, "mp4a", &sinf, &error));
    OK(cenc_pack_sample_encryptor_pssh(encryptor, &pssh, &error));
    MISUSE("negative", cenc_pack_sample_encryptor_change_key(encryptor, keys, -1, &error));
    OK(cenc_pack_sample_encryptor_change_key(encryptor, keys, 1, &error));

    const uint8_t clear[20] = {0};
    uint8_t data[20] = {0};
    const cenc_pack_encrypted_sample *sample;
    const cenc_pack_fragment_boxes *boxes;
    OK(cenc_pack_sample_encryptor_skip(encryptor, data, sizeof data, &error));
    OK(cenc_pack_sample_encryptor_start_fragment(encryptor, &error));
    MISUSE("`data` is NULL", cenc_pack_sample_encryptor_encrypt(encryptor, NULL, 1, &sample, &error));
    OK(cenc_pack_sample_encryptor_encrypt(encryptor, data, sizeof data, &sample, &error));
    OK(cenc_pack_sample_encryptor_end_fragment(encryptor, &boxes, &error));

    // What is lent outlasts the calls of other functions.
    REQUIRE(!memcmp(sinf.data + 4, "sinf", 4) && !memcmp(pssh.data + 4, "pssh", 4));
    REQUIRE(!memcmp(boxes->senc.data + CENC_PACK_SENC_RECORDS_OFFSET, sample->iv, sample->iv_size));
    REQUIRE(memcmp(data, clear, sizeof data) != 0 && !sample->map);

    cenc_pack_sample_decryptor *decryptor;
    MISUSE("no pattern", cenc_pack_sample_decryptor_new(keys, "cenc", 1, 9, &decryptor, &error));
    OK(cenc_pack_sample_decryptor_new(keys, "cenc", 0, 0, &decryptor, &error));

    const cenc_pack_subsample too_long = {4, 32};
    const uint8_t *iv = sample->iv;
    MISUSE("8 or 16", cenc_pack_sample_decryptor_decrypt(decryptor, KID, 16, iv, 7, NULL, 0, data, 20, &error));
    FAILS(CENC_PACK_INVALID, "covers 36",
          cenc_pack_sample_decryptor_decrypt(decryptor, KID, 16, iv, 8, &too_long, 1, data, 20, &error));
    OK(cenc_pack_sample_decryptor_decrypt(decryptor, sample->kid, 16, iv, 8, NULL, 0, data, 20, &error));
    REQUIRE(!memcmp(data, clear, sizeof data));

    cenc_pack_bytes frame;
    OK(cenc_pack_sample_decryptor_decrypt_webm(decryptor, KID, 16, data, 20, &frame, &error));
    REQUIRE(frame.data == data + 1 && frame.size == 19);

    cenc_pack_sample_decryptor_free(decryptor);
    cenc_pack_sample_encryptor_free(encryptor);
}

int main(int argc, char **argv) {
    REQUIRE(argc == 3 && strchr(cenc_pack_version(), '.'));
    check_keys(argv[1]);
    check_files(argv[1], argv[2]);

    cenc_pack_keys *keys;
    OK(cenc_pack_keys_single(KID, 16, KEY, 16, &keys, &error));
    cenc_pack_track *track = checked_track();
    check_fragments(track, keys);
    check_samples(track, keys);
    cenc_pack_track_free(track);
    cenc_pack_keys_free(keys);

    cenc_pack_keys_free(NULL);
    cenc_pack_json_free(NULL);
    cenc_pack_error_free(NULL);
    return 0;
}
