#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sumprod_fuzz::data("pcfg", bytes));
