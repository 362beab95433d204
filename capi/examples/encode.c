// Encodes raw pictures with libvpx, and writes them as an encrypted, fragmented MP4:
//
//   cc encode.c -o encode $(pkg-config --cflags --libs cenc_pack vpx)
//   ffmpeg -i in.mp4 -r 30 -s 640x360 -pix_fmt yuv420p -f rawvideo - | ./encode k.toml 640 360 > out.mp4
//
// The frames are lossless, so that the result can be compared with the pictures.

#include <stdio.h>
#include <stdlib.h>

#include <cenc_pack.h>
#include <vpx/vp8cx.h>
#include <vpx/vpx_encoder.h>

enum { TRACK_ID = 1, FRAME_RATE = 30 };

static cenc_pack_error *error;

static void fail(const char *message) {
    fprintf(stderr, "error: %s\n", message);
    exit(2);
}

static void check(int status) {
    if (status != CENC_PACK_OK) fail(cenc_pack_error_message(error));
}

static cenc_pack_fragment_encryptor *open_encryptor(const char *key_file) {
    cenc_pack_keys *keys;
    check(cenc_pack_keys_load(key_file, NULL, &keys, &error));

    cenc_pack_track *track;
    check(cenc_pack_track_new(TRACK_ID, "vp9", FRAME_RATE, &track, &error));

    cenc_pack_options *options = cenc_pack_options_new();
    check(cenc_pack_options_set(options, "fragment", "1", &error));

    cenc_pack_fragment_encryptor *encryptor;
    check(cenc_pack_fragment_encryptor_new(&track, 1, keys, options, &encryptor, &error));

    cenc_pack_options_free(options);
    cenc_pack_track_free(track);
    cenc_pack_keys_free(keys);
    return encryptor;
}

static void open_codec(vpx_codec_ctx_t *codec, const vpx_image_t *picture) {
    vpx_codec_enc_cfg_t config;
    vpx_codec_enc_config_default(vpx_codec_vp9_cx(), &config, 0);
    config.g_w = picture->d_w;
    config.g_h = picture->d_h;
    config.g_timebase = (vpx_rational_t){1, FRAME_RATE};
    config.kf_min_dist = config.kf_max_dist = FRAME_RATE;

    if (vpx_codec_enc_init(codec, vpx_codec_vp9_cx(), &config, 0)) fail(vpx_codec_error(codec));
    vpx_codec_control(codec, VP8E_SET_CPUUSED, 8);
    vpx_codec_control(codec, VP9E_SET_LOSSLESS, 1);
}

// The first piece is the init segment, and each other a fragment.
static void write_pieces(cenc_pack_fragment_encryptor *encryptor) {
    for (;;) {
        const cenc_pack_piece *piece;
        check(cenc_pack_fragment_encryptor_pop(encryptor, &piece, &error));
        if (!piece) return;

        if (!fwrite(piece->bytes.data, piece->bytes.size, 1, stdout) || fflush(stdout)) fail("cannot write");
    }
}

// Without a picture, it drains the codec. Returns how many packets came out.
static int encode(vpx_codec_ctx_t *codec, const vpx_image_t *picture, vpx_codec_pts_t time,
                  cenc_pack_fragment_encryptor *encryptor) {
    if (vpx_codec_encode(codec, picture, time, 1, 0, VPX_DL_REALTIME)) fail(vpx_codec_error(codec));

    int count = 0;
    vpx_codec_iter_t iterator = NULL;
    for (const vpx_codec_cx_pkt_t *packet; (packet = vpx_codec_get_cx_data(codec, &iterator)); count++) {
        if (packet->kind != VPX_CODEC_CX_FRAME_PKT) continue;

        vpx_codec_pts_t pts = packet->data.frame.pts;
        check(cenc_pack_fragment_encryptor_push(encryptor, TRACK_ID, packet->data.frame.buf, packet->data.frame.sz,
                                                pts, pts, 1, 0, &error));
        write_pieces(encryptor);
    }
    return count;
}

int main(int argc, char **argv) {
    if (argc != 4) fail("usage: encode KEY_FILE WIDTH HEIGHT < PICTURES.yuv > OUT.mp4");

    int width = atoi(argv[2]), height = atoi(argv[3]);
    if (width <= 0 || height <= 0 || width % 2 || height % 2) fail("the width and the height must be even");

    vpx_image_t picture;
    if (!vpx_img_alloc(&picture, VPX_IMG_FMT_I420, width, height, 1)) fail("out of memory");

    vpx_codec_ctx_t codec;
    open_codec(&codec, &picture);
    cenc_pack_fragment_encryptor *encryptor = open_encryptor(argv[1]);

    vpx_codec_pts_t time = 0;
    size_t picture_size = (size_t)width * height * 3 / 2;
    while (fread(picture.img_data, picture_size, 1, stdin)) encode(&codec, &picture, time++, encryptor);
    while (encode(&codec, NULL, time, encryptor) > 0) {}

    char *report;
    check(cenc_pack_fragment_encryptor_finish(encryptor, &report, &error));
    write_pieces(encryptor);
    fprintf(stderr, "%s\n", report);

    cenc_pack_json_free(report);
    cenc_pack_fragment_encryptor_free(encryptor);
    vpx_codec_destroy(&codec);
    vpx_img_free(&picture);
    return 0;
}
