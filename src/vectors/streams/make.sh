#!/usr/bin/env bash
# Encodes the source streams of the conformance vectors from FFmpeg's synthetic pictures and tones.
# The files are checked in, because another encoder version gives other bytes and so another set.
# Needs ffmpeg, vpxenc and mkvmerge. spatial-layers.ivf is not made here: it is the first three
# pictures of tests/data/streams/spatial-layers.ivf.
set -euo pipefail
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

ff() { ffmpeg -v error -y "$@"; }
# encode OUT SOURCE FRAMES [ffmpeg options]
encode() { ff -f lavfi -i "$2" -frames:v "$3" -c:v libvpx-vp9 -b:v 0 -crf 45 -lag-in-frames 0 "${@:4}" -bitexact "$1"; }

ff -f lavfi -i testsrc2=s=96x64:r=8:d=3 -pix_fmt yuv420p "$work/base.y4m"
vpxenc -q --codec=vp9 --ivf --passes=2 --auto-alt-ref=1 --lag-in-frames=16 --min-gf-interval=4 --max-gf-interval=4 \
    --kf-min-dist=8 --kf-max-dist=8 --end-usage=q --cq-level=50 -o base.ivf "$work/base.y4m"
ff -f lavfi -i sine=f=440:r=48000:d=3 -c:a libopus -b:a 8k -frame_duration 60 "$work/tone.opus"
mkvmerge -q --webm --deterministic 1 --disable-track-statistics-tags -o with-audio.webm base.ivf "$work/tone.opus"

encode profile1-444.ivf testsrc2=s=64x48:r=8 4 -pix_fmt yuv444p
encode profile1-rgb.ivf testsrc2=s=64x48:r=8 4 -pix_fmt gbrp
encode profile2-10bit.ivf testsrc2=s=64x48:r=8 4 -pix_fmt yuv420p10le -colorspace bt2020nc
encode profile3-12bit-422.ivf testsrc2=s=64x48:r=8 4 -pix_fmt yuv422p12le
encode segmentation.ivf testsrc2=s=192x128:r=8 4 -pix_fmt yuv420p -aq-mode 1
encode tile-columns.ivf gradients=s=4096x16:r=8:seed=1:speed=0.1 3 -pix_fmt yuv420p -tile-columns 4
# Error-resilient frames do not depend on the ones around them, so others can be put between them.
encode small.ivf testsrc2=s=32x32:r=8,scale=16:16 4 -pix_fmt yuv420p -error-resilient 1
encode wide.ivf testsrc2=s=640x32:r=8 4 -pix_fmt yuv420p -error-resilient 1 -tile-columns 1
encode flat.ivf color=c=gray:s=16x16:r=8 4 -pix_fmt yuv420p -error-resilient 1
ff -f lavfi -i testsrc2=s=64x48:r=8 -frames:v 4 -c:v libvpx -auto-alt-ref 0 -b:v 20k -bitexact vp8.ivf

mkvmerge -q --webm --deterministic 1 --disable-track-statistics-tags -o hdr.webm \
    --colour-matrix-coefficients 0:9 --colour-range 0:1 --colour-transfer-characteristics 0:16 --colour-primaries 0:9 \
    --max-content-light 0:1000 --max-frame-light 0:400 --max-luminance 0:1000 --min-luminance 0:0.005 \
    --chromaticity-coordinates 0:0.708,0.292,0.170,0.797,0.131,0.046 --white-colour-coordinates 0:0.3127,0.3290 \
    profile2-10bit.ivf

# Most of the picture is flat, so that some slices and tiles are shorter than a block. The encoders' notes are left out.
half_flat="testsrc2=s=128x64:r=8,pad=256:128"
x264=(-frames:v 8 -c:v libx264 -crf 40 -g 4 -pix_fmt yuv420p -slices 2 -bsf:v filter_units=remove_types=6 -bitexact)
ff -f lavfi -i "$half_flat" "${x264[@]}" h264-cabac.mkv
ff -f lavfi -i "$half_flat" "${x264[@]}" -profile:v baseline h264-cavlc.mkv
ff -f lavfi -i "$half_flat" -frames:v 8 -c:v libx265 -crf 40 -g 4 -pix_fmt yuv420p -bitexact \
    -x265-params log-level=none:info=0:ctu=32:slices=2:wpp=1:open-gop=0 hevc.mkv
ff -f lavfi -i "$half_flat" -frames:v 8 -c:v libaom-av1 -crf 55 -pix_fmt yuv420p -tiles 2x2 -bitexact av1.ivf

encode alpha.webm "testsrc2=s=64x48:r=8,format=yuva420p,geq=lum='p(X,Y)':a='4*X'" 4 -auto-alt-ref 0
ff -f lavfi -i sine=f=440:r=8000:d=1 -c:a libvorbis -q:a 0 -bitexact vorbis.webm
