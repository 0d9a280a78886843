//! Images, stacks and responses.

use crate::iterative::{ITERATIVE, STEPS, ripple};
use crate::support::*;

/// A file of NumPy's, with the values in the order that its header states.
pub fn npy(shape: &str, is_fortran: bool, values: impl Iterator<Item = f64>) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header = format!("{{'descr': '<f8', 'fortran_order': {order}, 'shape': ({shape}), }}");
    let start = [
        b"\x93NUMPY\x01\x00\x76\x00",
        format!("{header:<117}\n").as_bytes(),
    ]
    .concat();
    start
        .into_iter()
        .chain(values.flat_map(f64::to_le_bytes))
        .collect()
}

/// One bright cell shows whether the response is flipped or shifted.
#[test]
fn a_lopsided_response_puts_a_point_back_where_it_was() {
    let response = [
        [0.0, 1.0, 0.0, 0.0],
        [0.0, 1.0, 8.0, 3.0],
        [0.0, 0.0, 2.0, 0.0],
    ];
    let reading = |[layer, row, col]: [usize; 3]| {
        let part = row
            .checked_sub(6)
            .zip(col.checked_sub(9))
            .and_then(|(i, j)| response.get(i)?.get(j));
        f64::from(layer == 1) * part.unwrap_or(&0.0)
    };
    let by_rows = (0..3 * 14 * 20).map(|k| reading([k / 280, k / 20 % 14, k % 20]));
    let by_columns = (0..3 * 14 * 20).map(|k| reading([k % 3, k / 3 % 14, k / 42]));
    for stack in [
        npy("3, 14, 20", false, by_rows),
        npy("3, 14, 20", true, by_columns),
    ] {
        let sandbox = Sandbox::new(
            "problem = { data = { file = 'b.npy', layout = 'image' }, response.file = 'r.npy', sigma = 1e-3 }\nregression.nonnegative = true",
        );
        sandbox.write("b.npy", stack);
        sandbox.write(
            "r.npy",
            npy("1, 3, 4", false, response.into_iter().flatten()),
        );
        let solved = sandbox.solve();
        let values = solved.column("solution", "value");
        let peak = (0..values.len())
            .max_by(|&a, &b| values[a].total_cmp(&values[b]))
            .unwrap();
        assert_eq!(
            [1, 2, 3].map(|axis| solved.column("solution", &format!("position_{axis}"))[peak]),
            [1.5, 7.5, 11.5]
        );
        assert_close(values[peak], 15.0, 0.01);
        assert_eq!(
            (
                values.len(),
                solved.column("fit", "data")[280 + 7 * 20 + 11]
            ),
            (3 * 16 * 23, 8.0)
        );
    }
}

/// A Gaussian of width 0.3 about 5, seen through one of width 0.4 that is centred at 0.5.
#[test]
fn a_measured_response_works_on_even_and_uneven_readings() {
    let gaussian = |x: f64, width: f64| (-0.5 * (x / width).powi(2)).exp() / width;
    for unevenness in [0.0, 0.02] {
        let sandbox = Sandbox::new(
            "problem = { data.file = 'b.csv', response.file = 'r.csv', sigma = 1e-3 }\nregression.penalty = 'second-difference'",
        );
        let lines = |points: Vec<f64>, centre: f64, width: f64| {
            points
                .iter()
                .map(|s| format!("{s:.6},{}\n", gaussian(s - centre, width)))
                .collect::<String>()
        };
        sandbox.write(
            "b.csv",
            lines(
                (0..120)
                    .map(|k| 2.0 + 0.06 * f64::from(k) + unevenness * f64::from(k).sin())
                    .collect(),
                5.5,
                0.5,
            ),
        );
        sandbox.write(
            "r.csv",
            lines(
                (0..400).map(|k| 0.01 * f64::from(k) - 1.5).collect(),
                0.5,
                0.4,
            ),
        );
        let solved = sandbox.solve();
        let pairs = solved
            .column("solution", "position")
            .into_iter()
            .zip(solved.column("solution", "value"));
        assert!(
            pairs
                .filter(|(t, _)| (3.0..7.0).contains(t))
                .all(|(t, x)| (x - gaussian(t - 5.0, 0.3)).abs() < 0.1)
        );
    }
}

#[test]
fn hot_pixels_are_named_and_left_out_and_the_report_shows_the_image() {
    let sandbox = Sandbox::new(
        "problem = { data = { file = 'b.csv', layout = 'image' }, response.file = 'r.csv' }\nregression.penalty = 'first-difference'",
    );
    let hill = |k: usize| {
        (-((k / 50) as f64 / 9.0 - 2.0).powi(2) - ((k % 50) as f64 / 9.0 - 3.0).powi(2)).exp()
    };
    let cell = |k: usize| {
        format!(
            "{}{}",
            hill(k) + 0.02 * ripple(k) + 5.0 * f64::from(k == 777),
            if k % 50 == 49 { "\n" } else { "," }
        )
    };
    sandbox.write("b.csv", (0..40 * 50).map(cell).collect::<String>());
    sandbox.write("r.csv", "1,2,1\n2,4,2\n1,2,1\n");
    sandbox.runner("run m.toml --out one --jobs 1").expect(
        0,
        &[
            "an image of 40 × 50 cells",
            "contradict cell 778",
            "leaves such readings out",
        ],
    );
    let fitted = sandbox.results("one").numbers("fit", "fitted").unwrap();
    assert!((fitted[777].unwrap() - hill(777)).abs() < 0.03);
    sandbox.runner("report one").expect(0, &[]);
    let page = std::fs::read_to_string(sandbox.path("one/report.html")).unwrap();
    assert_eq!(page.matches("data:image/png;base64,").count(), 5);
}

#[test]
fn a_pedestal_changes_nothing_else() {
    let [plain, raised] = [0.0, 1e6].map(|pedestal| {
        let sandbox = Sandbox::new("problem = { data.file = 'b.csv', response.file = 'r.csv' }");
        sandbox.write(
            "b.csv",
            (0..900)
                .map(|k| {
                    format!(
                        "{}\n",
                        pedestal + (0.03 * k as f64).sin() + 0.02 * ripple(k)
                    )
                })
                .collect::<String>(),
        );
        sandbox.write("r.csv", "1\n3\n2\n");
        sandbox.solve()
    });
    for name in ["sigma", "beta", "efd"] {
        assert_close(raised.runs(name)[0], plain.runs(name)[0], 1e-3);
    }
}

#[test]
fn what_cannot_work_is_refused_with_its_reason() {
    let response = "problem.response.file = 'r.csv'\nproblem.data";
    for (keys, reason) in [
        ("problem.name = 'heat'\nregression.penalty = 'total-variation'".into(), "needs the rows themselves"),
        ("problem.name = 'heat'\nsampling.scheme = 'exact'\nregression.bounds = [2, 1]".into(), "low < high"),
        ("problem.name = 'heat'\nsampling.scheme = 'exact'\nregression = { bounds = [0, 1], rule = 'picard' }".into(), "whole spectrum"),
        (format!("{STEPS}{ITERATIVE}[basis]\nkind = 'cosine'"), "works on values"),
        (format!("{response} = {{ file = 'r.csv', layout = 'image' }}\nproblem.m = 3"), "gives A by itself"),
        (format!("{response} = {{ file = 'stack.npy', layout = 'image' }}"), "the response has 2 axes, but what it blurs has 3"),
        (format!("{response} = {{ file = 'gap.npy', layout = 'image' }}"), "the cell at [2, 1]"),
        ("problem = { kernel = 's', data.file = 'stack.npy' }".into(), "unless `layout` is `image`"),
    ] {
        let sandbox = Sandbox::new(keys);
        sandbox.write("r.csv", "1,2,1\n2,4,2\n1,2,1\n");
        sandbox.write("stack.npy", npy("2, 2, 2", false, [1.0; 8].into_iter()));
        sandbox.write("gap.npy", npy("2, 2", false, [1.0, 1.0, f64::NAN, 1.0].into_iter()));
        sandbox.runner("plan m.toml").expect(2, &[reason]);
    }
}
