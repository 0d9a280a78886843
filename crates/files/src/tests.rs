use proptest::prelude::*;

use crate::*;

fn read(bytes: &[u8], layout: &Layout, s: &str, b: &str) -> Result<Vec<(f64, f64)>> {
    let selector = |text: &str| {
        text.parse()
            .map_or(Selector::Text(text.into()), Selector::Number)
    };
    let columns = Columns {
        s: vec![selector(s)],
        b: Some(selector(b)),
        ..Columns::default()
    };
    let data = delimited::parse(&text::decode(bytes)?, layout, true)?
        .keep_rows(layout.rows)?
        .measurements(&columns)?;
    Ok(data.positions[0]
        .iter()
        .copied()
        .zip(data.values.iter().copied())
        .collect())
}

const ROWS: [(f64, f64); 3] = [(0.1, 0.0015), (0.25, -2.0), (3.0, 1234.5)];

#[test]
fn files_as_people_save_them_read_like_a_clean_one() {
    let utf16 = |text: &str| {
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<u8>>()
    };
    let clean = "time,count\n0.1,0.0015\n0.25,-2\n3,1234.5\n";
    for bytes in [
        clean.into(),
        format!("\u{feff}{}", clean.replace('\n', "\r\n")).into(),
        utf16(&format!("\u{feff}{clean}")),
        utf16(&clean.replace(',', "\t")),
        b"Probe bei 20 \xb0C;;\r;;\rTIME;Count\rs;\xb5V\r0,1;1,5E-003\r\r0,25;-2\r3;1.234,5\rEnde\r".to_vec(),
        "# run 7\n# time count\n  3   1234.5\n 0.1\t1.5D-3 # checked\n% a remark\n.25  −2\n".into(),
        clean.replace("count\n", "count\n-,-\n").into(),
        "time count\n0,1 0,0015\n0,25 -2\n3 1234,5\n".into(),
        "sep=,\n\"Count (1/s)\", \"note\",\"Time\"\n0.0015,\"a, b\",0.1\n-2,,0.25\n\"1,234.5\",sample 1,3\n".into(),
        "sep=§\ntime§count\n0.1§0.0015\n\"0.25\"§-2\n3§1234.5\n".into(),
        "Temperature,297\ntime,count\n0.1,0.0015\n0.25,-2\ntime,count\n3,1234.5".into(),
    ] {
        assert_eq!(
            read(&bytes, &Layout::default(), "time", "count"),
            Ok(ROWS.to_vec()),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn blocks_rows_and_formulas_choose_the_data() {
    let file = b"Angle :\t30\n\n\"First\"\n9\t9\t9\n\n\"Second\"\n1\t4\t0\n2\t9\t0\n3\t-1\t0\n\n\"Third\"\n7\t7\n";
    let layout = Layout {
        block: Some("second".into()),
        rows: Some([1, 2]),
        ..Layout::default()
    };
    assert_eq!(
        read(file, &layout, "1", "sqrt(c2)"),
        Ok(vec![(1.0, 2.0), (2.0, 3.0)])
    );
    assert!(
        read(
            file,
            &Layout {
                rows: None,
                ..layout
            },
            "1",
            "sqrt(c2)"
        )
        .unwrap_err()
        .to_string()
        .contains("line 9")
    );
    assert!(
        read(file, &Layout::default(), "1", "2")
            .unwrap_err()
            .to_string()
            .contains("`block`")
    );
}

#[test]
fn missing_and_ambiguous_values_are_refused_with_their_line() {
    for (file, expected) in [
        (
            "s,b\n1,\n2,3\n4,5\n",
            "line 2, column 2: the value is missing",
        ),
        ("1,NA\n2,3\n4,5\n", "line 1, column 2"),
        ("1,2.x\n2,3\n4,5\n", "line 1, column 2"),
        ("s,b\n1,2\n2,3\nNaN,NaN\n", "line 4"),
        ("s,b\n1,2\n#N/A,3\n4,5\n", "line 3"),
        ("1 2 3\n4 5\n6 7 8\n", "line 2: 2 values"),
        ("s;b\n1;1,234\n2;5,678\n", "decimals or thousands"),
        ("s;b\n1;1,5\n2;2.5\n", "line 3, column 2"),
        ("s,b\n0,1,2,5\n0,2,3,5\n", "decimals too"),
        ("about 1,2,3\n4,5,6\n7,8,9\n", "line 1: `about 1`"),
        ("s,b\n", "no numbers"),
    ] {
        let message = read(file.as_bytes(), &Layout::default(), "1", "2")
            .unwrap_err()
            .to_string();
        assert!(message.contains(expected), "{file:?}: {message}");
    }
    assert!(delimited::parse("1,5\n2,5\n", &Layout::default(), false).is_err());
    assert_eq!(
        delimited::parse("1,5\n2,05\n", &Layout::default(), false)
            .unwrap()
            .column(0),
        Ok(&[1.5, 2.05][..])
    );
}

fn notes_on(file: &str) -> String {
    let frame = delimited::parse(file, &Layout::default(), true).unwrap();
    frame.remarks.notes.concat()
}

#[test]
fn a_first_row_of_gaps_is_not_left_out_in_silence() {
    for file in ["NaN,NaN\n1,2\n3,4\n", "#N/A\n5\n7\n"] {
        assert!(notes_on(file).contains("line 1 is left out"), "{file}");
    }
    assert_eq!(notes_on("s,b\n-,-\n1,2\n3,4\n"), "");
}

#[test]
fn an_empty_last_column_is_named_or_refused() {
    assert!(notes_on("1,2,\n3,4,\n").contains("empty last column"));
    assert_eq!(notes_on("1,2,\n3,4\n"), "");
    for file in [
        "0,\n1,\n2,\n",
        "1;\n2;\n3;\n",
        "state,value\n0\n1\n2\n",
        "0\t\n1\t\n2\t\n",
    ] {
        let refusal = delimited::parse(file, &Layout::default(), false)
            .err()
            .unwrap();
        assert!(refusal.to_string().contains("second is empty"), "{refusal}");
    }
}

#[test]
fn a_header_of_words_and_numbers_keeps_the_index_out_of_a_matrix() {
    let file = ",first,1,2\n0,1.5,0.25,4\n1,0.5,1.25,5\n";
    let frame = delimited::parse(file, &Layout::default(), true).unwrap();
    let (matrix, _) = frame.into_matrix(&Layout::default()).unwrap();
    assert_eq!((matrix.rows, matrix.cols, matrix.get(0, 0)), (2, 3, 1.5));
}

#[test]
fn a_small_file_cannot_make_a_huge_table() {
    const MANY: usize = 20_000;
    let names = "a,".repeat(MANY);
    let margin = ",".repeat(MANY);
    let layout = Layout {
        has_gaps: true,
        separator: Some(','),
        ..Layout::default()
    };
    for file in [
        format!("{names}\n{}", "1,2\n".repeat(MANY)),
        format!("{names}\n1,2\n{}", ",\n".repeat(MANY)),
        format!("{margin}a,1\n{}", "#1,2\n".repeat(MANY)),
    ] {
        let refusal = delimited::parse(&file, &layout, true).err().unwrap();
        assert!(refusal.to_string().contains("cells"), "{refusal}");
    }
    let indented = delimited::parse(&format!("{margin}1\n{margin}2\n"), &layout, true);
    assert_eq!(indented.unwrap().shape(), (2, MANY + 1));
}

fn npy(dtype: &str, order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    [
        b"\x93NUMPY\x01\x00",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
        data,
    ]
    .concat()
}

#[test]
fn npy_arrays_read_in_every_order_and_type() {
    for bytes in [
        npy(
            "<f8",
            "False",
            "(2, 2)",
            &[1.0, -2.0, 3.0, 4.0].map(f64::to_le_bytes).concat(),
        ),
        npy(
            ">f4",
            "True",
            "(2, 2)",
            &[1.0, 3.0, -2.0, 4.0].map(f32::to_be_bytes).concat(),
        ),
        npy(
            ">i2",
            "False",
            "(2, 2)",
            &[1, -2, 3, 4].map(i16::to_be_bytes).concat(),
        ),
        npy(
            "<i8",
            "True",
            "(2, 2)",
            &[1, 3, -2, 4].map(i64::to_le_bytes).concat(),
        ),
        npy("|i1", "False", "(2, 2)", &[1, 254, 3, 4]),
    ] {
        let header = npy::Header::parse(&bytes).unwrap();
        assert_eq!(
            [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(row, col)| header.get(&bytes, row, col)),
            [1.0, -2.0, 3.0, 4.0]
        );
    }
    for (dtype, shape, expected) in [
        ("<f8", "(100000, 100000)", "truncated"),
        ("<f8", "(4294967296, 4294967296)", "claims"),
        ("<U4", "(1,)", "type"),
        ("<f8", "(0, 3)", "empty"),
        ("<f8", "(1, 1, 1, 1)", "two dimensions"),
    ] {
        assert!(
            npy::Header::parse(&npy(dtype, "False", shape, &[0; 16]))
                .unwrap_err()
                .to_string()
                .contains(expected),
            "{shape}"
        );
    }
}

const SPARSE: &str =
    "%%MatrixMarket matrix coordinate real symmetric\n% note\n2 2 3\n2 1 1.5\n2 1 0.5\n2 2 -1\n";

#[test]
fn matrix_market_reads_dense_and_sparse() {
    for text in [
        SPARSE,
        "%%MatrixMarket matrix array real general\n2 2\n0\n2\n2\n-1\n",
        "%%MatrixMarket matrix array integer symmetric\n2 2\n0\n2\n-1",
    ] {
        let matrix = market::parse(text).unwrap();
        assert_eq!(
            [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(row, col)| matrix.get(row, col)),
            [0.0, 2.0, 2.0, -1.0]
        );
    }
    let huge = market::parse("%%MatrixMarket matrix array real general\n9999999 9999999\n1\n");
    assert!(huge.is_err_and(|error| error.to_string().contains("truncated")));
}

fn mangled(sample: Vec<u8>) -> impl Strategy<Value = Vec<u8>> {
    let byte = prop_oneof![
        any::<u8>(),
        prop::sample::select(b"0123456789,;.-e\"\n\t #(".to_vec())
    ];
    prop::collection::vec((0..sample.len(), byte, 0..8u8), 1..6).prop_map(move |edits| {
        let mut bytes = sample.clone();
        for (place, byte, action) in edits {
            let place = place.min(bytes.len());
            match action {
                0 => bytes.truncate(place),
                1..4 => bytes.insert(place, byte),
                _ => drop(bytes.splice(place..bytes.len().min(place + 1), [byte])),
            }
        }
        bytes
    })
}

proptest! {
    #![proptest_config(base::seeded_cases!(3000))]

    #[test]
    fn mangled_tables_give_finite_numbers_or_an_error(bytes in mangled(b"Title\n# x\n\"s\";b\n0,1;2\n3;4,5e1\n5;6\n".to_vec())) {
        for layout in [Layout::default(), Layout { block: Some("title".into()), ..Layout::default() }] {
            let rows = read(&bytes, &layout, "1", "2").unwrap_or_default();
            prop_assert!(rows.iter().all(|(s, b)| s.is_finite() && b.is_finite()));
        }
    }

    #[test]
    fn mangled_arrays_stay_inside_the_file(bytes in mangled(npy("|u1", "False", "(3, 2)", &[7; 6]))) {
        if let Ok(header) = npy::Header::parse(&bytes) {
            prop_assert!(!header.get(&bytes, header.rows - 1, header.cols - 1).is_nan());
        }
    }

    #[test]
    fn mangled_matrix_market_files_give_a_matrix_or_an_error(bytes in mangled(SPARSE.into())) {
        if let Ok(matrix) = market::parse(&String::from_utf8_lossy(&bytes)) {
            prop_assert!(matrix.get(matrix.rows - 1, matrix.cols - 1).is_finite());
        }
    }
}
