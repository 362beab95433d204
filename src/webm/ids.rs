//! The IDs of the elements that are known, grouped by their parent.

pub(crate) type Id = u32;

pub(super) const EBML: Id = 0x1a45_dfa3;
pub(super) const SEGMENT: Id = 0x1853_8067;

pub(super) const EBML_VERSION: Id = 0x4286;
pub(super) const EBML_READ_VERSION: Id = 0x42f7;
pub(super) const EBML_MAX_ID_LENGTH: Id = 0x42f2;
pub(super) const EBML_MAX_SIZE_LENGTH: Id = 0x42f3;
pub(super) const DOC_TYPE: Id = 0x4282;
pub(super) const DOC_TYPE_VERSION: Id = 0x4287;
pub(super) const DOC_TYPE_READ_VERSION: Id = 0x4285;

pub(super) const VOID: Id = 0xec;
pub(super) const CRC_32: Id = 0xbf;

pub(super) const SEEK_HEAD: Id = 0x114d_9b74;
pub(super) const CUES: Id = 0x1c53_bb6b;
pub(super) const TAGS: Id = 0x1254_c367;
pub(super) const INFO: Id = 0x1549_a966;
pub(super) const TRACKS: Id = 0x1654_ae6b;
pub(super) const CHAPTERS: Id = 0x1043_a770;
pub(super) const ATTACHMENTS: Id = 0x1941_a469;
pub(super) const CLUSTER: Id = 0x1f43_b675;

/// Whether such an element ends a Cluster of unknown size.
pub(super) fn is_above_blocks(id: Id) -> bool {
    matches!(
        id,
        EBML | SEGMENT | SEEK_HEAD | CUES | TAGS | INFO | TRACKS | CHAPTERS | ATTACHMENTS | CLUSTER
    )
}

pub(super) const SEEK: Id = 0x4dbb;
pub(super) const SEEK_ID: Id = 0x53ab;
pub(super) const SEEK_POSITION: Id = 0x53ac;

pub(super) const CUE_POINT: Id = 0xbb;
pub(super) const CUE_TIME: Id = 0xb3;
pub(super) const CUE_TRACK_POSITIONS: Id = 0xb7;
pub(super) const CUE_TRACK: Id = 0xf7;
pub(super) const CUE_CLUSTER_POSITION: Id = 0xf1;
pub(super) const CUE_RELATIVE_POSITION: Id = 0xf0;
pub(super) const CUE_BLOCK_NUMBER: Id = 0x5378;

pub(super) const TAG: Id = 0x7373;
pub(super) const TARGETS: Id = 0x63c0;
pub(super) const TAG_TRACK_UID: Id = 0x63c5;
pub(super) const SIMPLE_TAG: Id = 0x67c8;
pub(super) const TAG_NAME: Id = 0x45a3;

pub(super) const TIMESTAMP_SCALE: Id = 0x2a_d7b1;
pub(super) const DURATION: Id = 0x4489;
pub(super) const DATE_UTC: Id = 0x4461;
pub(super) const TITLE: Id = 0x7ba9;
pub(super) const SEGMENT_UUID: Id = 0x73a4;
pub(super) const MUXING_APP: Id = 0x4d80;
pub(super) const WRITING_APP: Id = 0x5741;

pub(super) const TIMESTAMP: Id = 0xe7;
pub(super) const POSITION: Id = 0xa7;
pub(super) const PREV_SIZE: Id = 0xab;
pub(super) const SIMPLE_BLOCK: Id = 0xa3;
pub(super) const BLOCK_GROUP: Id = 0xa0;

pub(super) const BLOCK: Id = 0xa1;
pub(super) const BLOCK_ADDITIONS: Id = 0x75a1;
pub(super) const REFERENCE_PRIORITY: Id = 0xfa;
pub(super) const REFERENCE_BLOCK: Id = 0xfb;
pub(super) const BLOCK_DURATION: Id = 0x9b;
pub(super) const DISCARD_PADDING: Id = 0x75a2;

pub(super) const BLOCK_MORE: Id = 0xa6;
pub(super) const BLOCK_ADD_ID: Id = 0xee;
pub(super) const BLOCK_ADDITIONAL: Id = 0xa5;
pub(super) const BLOCK_ADD_ID_TYPE: Id = 0x41e7;
pub(super) const BLOCK_ADD_ID_EXTRA_DATA: Id = 0x41ed;

pub(super) const TRACK_ENTRY: Id = 0xae;

pub(super) const TRACK_NUMBER: Id = 0xd7;
pub(super) const TRACK_TYPE: Id = 0x83;
pub(super) const TRACK_UID: Id = 0x73c5;
pub(super) const FLAG_ENABLED: Id = 0xb9;
pub(super) const FLAG_DEFAULT: Id = 0x88;
pub(super) const FLAG_FORCED: Id = 0x55aa;
pub(super) const FLAG_HEARING_IMPAIRED: Id = 0x55ab;
pub(super) const FLAG_VISUAL_IMPAIRED: Id = 0x55ac;
pub(super) const FLAG_TEXT_DESCRIPTIONS: Id = 0x55ad;
pub(super) const FLAG_ORIGINAL: Id = 0x55ae;
pub(super) const FLAG_COMMENTARY: Id = 0x55af;
pub(super) const FLAG_LACING: Id = 0x9c;
pub(super) const MIN_CACHE: Id = 0x6de7;
pub(super) const MAX_CACHE: Id = 0x6df8;
pub(super) const TRACK_TIMESTAMP_SCALE: Id = 0x23_314f;
pub(super) const MAX_BLOCK_ADDITION_ID: Id = 0x55ee;
pub(super) const BLOCK_ADDITION_MAPPING: Id = 0x41e4;
pub(super) const DEFAULT_DURATION: Id = 0x23_e383;
pub(super) const DEFAULT_DECODED_FIELD_DURATION: Id = 0x23_4e7a;
pub(super) const NAME: Id = 0x536e;
pub(super) const LANGUAGE: Id = 0x22_b59c;
pub(super) const LANGUAGE_BCP47: Id = 0x22_b59d;
pub(super) const CODEC_NAME: Id = 0x25_8688;
pub(super) const CODEC_DECODE_ALL: Id = 0xaa;
pub(super) const SEEK_PRE_ROLL: Id = 0x56bb;
pub(super) const CODEC_ID: Id = 0x86;
pub(super) const CODEC_PRIVATE: Id = 0x63a2;
pub(super) const CODEC_DELAY: Id = 0x56aa;
pub(super) const CONTENT_ENCODINGS: Id = 0x6d80;
pub(super) const AUDIO: Id = 0xe1;
pub(super) const VIDEO: Id = 0xe0;

pub(super) const CONTENT_ENCODING: Id = 0x6240;
pub(super) const CONTENT_ENCODING_ORDER: Id = 0x5031;
pub(super) const CONTENT_ENCODING_SCOPE: Id = 0x5032;
pub(super) const CONTENT_ENCODING_TYPE: Id = 0x5033;
pub(super) const CONTENT_ENCRYPTION: Id = 0x5035;
pub(super) const CONTENT_ENC_ALGO: Id = 0x47e1;
pub(super) const CONTENT_ENC_KEY_ID: Id = 0x47e2;
pub(super) const CONTENT_ENC_AES_SETTINGS: Id = 0x47e7;
pub(super) const AES_SETTINGS_CIPHER_MODE: Id = 0x47e8;

pub(super) const SAMPLING_FREQUENCY: Id = 0xb5;
pub(super) const OUTPUT_SAMPLING_FREQUENCY: Id = 0x78b5;
pub(super) const CHANNELS: Id = 0x9f;
pub(super) const BIT_DEPTH: Id = 0x6264;

pub(super) const FLAG_INTERLACED: Id = 0x9a;
pub(super) const FIELD_ORDER: Id = 0x9d;
pub(super) const STEREO_MODE: Id = 0x53b8;
pub(super) const DISPLAY_UNIT: Id = 0x54b2;
pub(super) const FRAME_RATE: Id = 0x23_83e3;
pub(super) const ALPHA_MODE: Id = 0x53c0;
pub(super) const PIXEL_WIDTH: Id = 0xb0;
pub(super) const PIXEL_HEIGHT: Id = 0xba;
pub(super) const PIXEL_CROP_BOTTOM: Id = 0x54aa;
pub(super) const PIXEL_CROP_TOP: Id = 0x54bb;
pub(super) const PIXEL_CROP_LEFT: Id = 0x54cc;
pub(super) const PIXEL_CROP_RIGHT: Id = 0x54dd;
pub(super) const DISPLAY_WIDTH: Id = 0x54b0;
pub(super) const DISPLAY_HEIGHT: Id = 0x54ba;
pub(super) const PROJECTION: Id = 0x7670;
pub(super) const COLOUR: Id = 0x55b0;

pub(super) const MATRIX_COEFFICIENTS: Id = 0x55b1;
pub(super) const CHROMA_SITING_VERT: Id = 0x55b8;
pub(super) const RANGE: Id = 0x55b9;
pub(super) const TRANSFER_CHARACTERISTICS: Id = 0x55ba;
pub(super) const PRIMARIES: Id = 0x55bb;
pub(super) const MAX_CLL: Id = 0x55bc;
pub(super) const MAX_FALL: Id = 0x55bd;
pub(super) const MASTERING_METADATA: Id = 0x55d0;
