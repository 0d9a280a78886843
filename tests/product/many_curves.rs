//! Lists and patterns of files and columns, and data laid out as a grid.

use crate::readings::*;
use crate::support::*;

const KEYS: &str = "problem.kernel = 'exp(-s * t)'\nproblem.domain = [0, 10]\nbasis.size = \
                    20\nsampling.scheme = 'exact'\nregression.nonnegative = true\n";

fn curves() -> Vec<Readings> {
    (1..=5)
        .map(|seed| DECAY.readings(40, 4.0).with_noise(1e-3 * seed as f64, seed))
        .collect()
}

#[test]
fn curves_that_run_together_give_what_each_gives_alone() {
    let curves = curves();
    let alone = |curve: &Readings| curve.solve(&[KEYS]).column("solution", "upper");
    let expected: Vec<f64> = curves.iter().flat_map(alone).collect();

    let line = |row: usize| {
        let values: Vec<String> = curves
            .iter()
            .map(|curve| curve.0[row].1.to_string())
            .collect();
        format!("{},{}\n", curves[0].0[row].0, values.join(","))
    };
    let table = "time,v1,v2,v3,v4,v5\n".to_owned() + &(0..40).map(line).collect::<String>();
    for data in [
        "file = 'all.csv', s = 1, b = [2, 3, 4, 5, 6]",
        "file = 'all.csv', s = 1, b = 'v*'",
        "file = 'runs/*.csv'",
        "file = ['runs/0.csv', 'runs/[1-4].csv']",
    ] {
        let sandbox = Sandbox::new(format!("{KEYS}problem.data = {{ {data} }}"));
        sandbox.write("all.csv", &table);
        for (number, curve) in curves.iter().enumerate().rev() {
            let lines = curve.0.iter().map(|(s, b)| format!("{s},{b}\n"));
            sandbox.write(&format!("runs/{number}.csv"), lines.collect::<String>());
        }
        assert_eq!(
            sandbox.solve().column("solution", "upper"),
            expected,
            "{data}"
        );
        sandbox
            .runner("run m.toml --out o")
            .expect(0, &["read 2 more curves or files"]);
        sandbox.runner("report o").expect(0, &[]);
        assert!(
            std::fs::read_to_string(sandbox.path("o/report.html"))
                .unwrap()
                .contains("All curves")
        );
    }
}

#[test]
fn files_with_other_rows_share_nothing() {
    let sandbox = Sandbox::new(format!("{KEYS}problem.data.file = '*.txt'"));
    let mut expected = Vec::new();
    for (name, last) in [("a.txt", 4.0), ("b.txt", 2.0)] {
        let curve = DECAY.readings(40, last).with_noise(1e-3, 1);
        sandbox.write(
            name,
            curve
                .0
                .iter()
                .map(|(s, b)| format!("{s} {b}\n"))
                .collect::<String>(),
        );
        expected.extend(curve.solve(&[KEYS]).column("solution", "value"));
    }
    assert_eq!(sandbox.solve().column("solution", "value"), expected);
    sandbox
        .runner("run m.toml --set problem.data.file='*.dat'")
        .expect(2, &["no file matches `*.dat`"]);
}

#[test]
fn a_grid_gives_what_its_columns_do_whatever_is_in_its_corner() {
    let keys = "problem.kernel = 'exp(-s1 * t1 - s2 * t2)'\nproblem.domain = [[0, 1], [0, \
                1]]\nbasis.size = 2\nsampling.scheme = 'exact'\n";
    let (down, across) = ([0.5, 1.0, 2.0, 4.0], [0.25, 1.5, 3.0]);
    let value = |s1: f64, s2: f64| 1.0 / (1.0 + s1) / (2.0 + s2);
    let listed = Sandbox::new(format!(
        "{keys}problem.data = {{ file = 'd.csv', s = [1, 2], b = 3 }}"
    ));
    let lines = down
        .iter()
        .flat_map(|&s1| across.map(|s2| format!("{s1},{s2},{}\n", value(s1, s2))));
    listed.write("d.csv", lines.collect::<String>());
    let expected = listed.solve().column("solution", "value");

    for corner in ["", "0", "delay", "nan"] {
        let sandbox = Sandbox::new(format!(
            "{keys}problem.data = {{ file = 'd.csv', layout = 'grid' }}"
        ));
        let line = |s1: f64| {
            format!(
                "{s1},{}\n",
                across.map(|s2| value(s1, s2).to_string()).join(",")
            )
        };
        sandbox.write(
            "d.csv",
            format!("{corner},0.25,1.5,3\n{}", down.map(line).concat()),
        );
        assert_eq!(
            sandbox.solve().column("solution", "value"),
            expected,
            "{corner:?}"
        );
    }
}
