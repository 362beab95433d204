//! An MP4 reader and writer for the tests, from the standards, sharing nothing with the product.

mod build;
mod samples;
mod tree;

pub use self::build::*;
pub use self::samples::*;
pub use self::tree::*;
