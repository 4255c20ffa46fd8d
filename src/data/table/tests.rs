use crate::data::Format::{Csv, Tsv};
use crate::data::testing::{assert_reads, assert_refused, assert_warns, outcome};
use crate::report::ErrorKind;

#[test]
fn a_table_is_the_same_however_it_is_saved() {
    for text in [
        "Rain,0,0.2\nSun,0,3\nRain,1,0.8",
        "sky,day,weight\nRain,0,0.2\nRain,1,0.8\nSun,0,3\n",
        "Himmel;Tag;Gewicht\nRain;0;0,2\nRain;1;0,8\nSun;0;3\n",
        "Rain;0;0,2\nRain;1;0,8\nSun;0;3,0\n",
        "sep=:\nRain:0:0.2\nRain:1:0.8\nSun:0:3\n",
        "Rain\t0\t0,2\n\"Rain\"\t1\t8E-1\nSun\t0\t3\n",
        "Rain | 0 | 20%\nRain | 1 | 80 %\nSun | 0 | 300%\n",
        " \"Rain\" , \"0\", \"0,2\"\nRain ,1,\u{a0}.8\n\nSun,0,+3,,\n",
        ",Weather,,\n,\"by day, roughly\"\n,,,\n,sky,day,p\n,Rain,0,0.2\n,Rain,1,0.8\n,,,\n,Sun,0,3\n",
        "sky,day,p\nRain,0,0.2\nRain,1,0.8\nsky,day,p\nSun,0,3\n",
    ] {
        for format in [Csv, Tsv] {
            assert_reads(format, text, "{Rain: {0: 0.2, 1: 0.8}, Sun: {0: 3}}");
        }
    }
}

#[test]
fn keys_stay_the_words_that_they_are() {
    let expected = r#"{"": 5, NA: 1, "null": 2, "true": 3, "word": 4}"#;
    assert_reads(Csv, "word,count\nNA,1\nnull,2\ntrue,3\nword,4\n\"\",5", expected);
    assert_reads(Csv, "7,1\n007,2", r#"{"007": 2, "7": 1}"#);
    assert_reads(Csv, "7,1\n-7,2", "{-7: 2, 7: 1}");
    assert_reads(Csv, "\"a,\"\"b\"\"\",1\n5\" nail,2\nx;y,3", r#"{"5\" nail": 2, "a,\"b\"": 1, "x;y": 3}"#);
    assert_reads(Tsv, "\"\t1\n#\t2\n,\t3\n\"a\t4", r##"{"\"": 1, "\"a": 4, "#": 2, ",": 3}"##);
}

#[test]
fn thousands_are_told_from_decimals_by_the_other_numbers() {
    assert_reads(Csv, "A;1,234\nB;0,5", "{A: 1.234, B: 0.5}");
    assert_reads(Csv, "A;1.234\nB;0,5", "{A: 1234, B: 0.5}");
    assert_reads(Csv, "A;1,234\nB;0.5", "{A: 1234, B: 0.5}");
    assert_reads(Csv, "A,1.234\nB,2", "{A: 1.234, B: 2}");
    assert_reads(Csv, "A;0,125\nB;1.234.567,5\nC;−1 000", "{A: 0.125, B: 1234567.5, C: -1000}");
    assert_refused(Csv, "A;2\nB;1.234", "2:3 `1.234` could mean 1.234 or 1234");
    assert_refused(Csv, "A,2\nB,\"1,234\"", "2:3 `1,234` could mean 1234 or 1.234");
    assert_refused(Csv, "A;0.5\nB;0,5\nC;1,234", "3:3 `1,234` could mean");
}

#[test]
fn a_broken_first_entry_is_not_taken_for_a_header() {
    for (text, expected) in [
        ("A,NA\nB,1", "1:3 `NA` is not a number"),
        ("start,n/a\n1,1", "1:7 `n/a` is not a number"),
        ("A,0.5x\nB,1", "1:3 `0.5x` is not a number"),
        ("A,#DIV/0!\nB,1", "1:3 `#DIV/0!` is not a number"),
        ("A,X,lots\nA,Y,1", "1:5 `lots` is not a number"),
        ("A,1,n\nB,2,1", "1:5 `n` is not a number"),
        ("key,weight\nA,lots\nB,1", "2:3 `lots` is not a number"),
        ("A,\nB,1", "1:1 this row has 1 filled cell,"),
        ("A,X,\nB,Y,1", "1:1 this row has 2 filled cells"),
    ] {
        assert_refused(Csv, text, expected);
    }
    assert_warns(Csv, "A,lots\nB,1", "{B: 1}", "1:1 this row is taken as the header");
}

#[test]
fn mistakes_are_located() {
    for (text, expected) in [
        ("", "1:1 this table has no row"),
        ("key,weight\n", "1:1 this table has no row"),
        ("A,1\nB,inf", "2:3 `inf` is not a number"),
        ("A,1\nB,1e999", "2:3 the number `1e999` is out of range"),
        ("a,b,weight\nA,1,\nA,2,", "2:1 this row has 2 filled cells, but the table has 3"),
        ("key,weight\nA,0,25\nB,0,75", "1:1 this row has 2 filled cells, but the table has 3"),
        ("A;0,5\nB 0,25", "2:1 this row has 1 filled cell,"),
        ("A,X,1\n,Y,2", "2:1 this key is empty"),
        ("A,1\n\"B,2\nC,3", "2:1 this cell starts with a quote"),
    ] {
        assert_refused(Csv, text, expected);
    }
    assert_eq!(outcome(Csv, &("A,".repeat(1000) + "1")).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn doubtful_rows_are_warned_of() {
    assert_warns(Csv, "A,0.1\nB,1\nA,0.4", "{A: 0.5, B: 1}", "3:1 this row has the same keys as line 1");
    assert_warns(Csv, "A,1\nTotal,1", "{A: 1, Total: 1}", "2:1 this last row is read as an entry");
    assert_warns(Csv, "Weather\n\nA,1", "{A: 1}", "1:1 this row is taken as a title");
    assert_warns(Csv, "Year,2024\na,b,p\nA,B,1", "{A: {B: 1}}", "1:1 this row is taken as a title");
    assert_warns(Csv, "A,0.1,0.9", r#"{A: {"0.1": 0.9}}"#, "1:3 this column is read as keys");
    assert_warns(Csv, "\",0.5\n\",2", r#"{",0.5\n": 2}"#, "1:1 this key runs over several lines");
}
