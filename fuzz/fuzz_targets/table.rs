#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sumprod_fuzz::data(if bytes.len() % 4 == 0 { "tsv" } else { "csv" }, bytes));
