//! The C interface of cenc-pack. `cbindgen.toml` has the contract that all its functions share.

// cbindgen keeps these names, which are C's.
#![allow(non_camel_case_types)]

mod error;
mod files;
mod fragments;
mod keys;
mod options;
mod pointers;
mod progress;
mod sample_decryptor;
mod sample_encryptor;
mod text;
mod track;
