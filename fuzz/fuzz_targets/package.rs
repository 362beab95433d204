#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| cenc_pack_fuzz::package(data));
