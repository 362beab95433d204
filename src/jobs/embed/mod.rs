//! For programs that hold the samples themselves: encrypting them one at a time, or into fragments.
//! Nothing here uses a thread or a file.

mod codec;
mod fragment_encryptor;
mod intake;
mod keying;
mod sample_decryptor;
mod sample_encryptor;
mod track;

pub use self::codec::{TrackCodec, VideoCodec};
pub use self::fragment_encryptor::{FragmentEncryptor, OutputPiece};
pub use self::intake::InputSample;
pub use self::keying::FragmentBoxes;
pub use self::sample_decryptor::SampleDecryptor;
pub use self::sample_encryptor::{EncryptedSample, SampleEncryptor};
pub use self::track::TrackSpec;
