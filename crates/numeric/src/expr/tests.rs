use proptest::prelude::*;

use super::*;

fn scope() -> Vec<(String, Binding)> {
    [
        coordinates("s", 1, 0),
        coordinates("t", 1, 1),
        vec![("k".into(), Binding::Constant(3.0))],
    ]
    .concat()
}

/// The value at (s, t), checked to be the same in every place of a batch with a ragged end.
fn value(text: &str, s: f64, t: f64) -> f64 {
    let mut out = [0.0; 301];
    compile(text, &scope())
        .unwrap()
        .tape
        .evaluate(&[&[s; 301], &[t; 301]], &mut out);
    assert!(out.iter().all(|value| value.to_bits() == out[0].to_bits()));
    out[0]
}

#[test]
fn formulas_mean_what_they_do_on_paper() {
    for (text, expected) in [
        ("-s^2", -4.0),
        ("2^-s", 0.25),
        ("s^k^2", 512.0),
        ("s ** 3 * t", 4.0),
        ("1 - s - t", -1.5),
        ("8 / s / t", 8.0),
        ("s^-1.5 * s^2.5", 2.0),
        ("s^0.3", 2f64.powf(0.3)),
        ("(-s)^3 + s^0", -7.0),
        ("1e-1 * 1_0 + .5E+1", 6.0),
        ("min(s, t, k) + max(s, t)", 2.5),
        ("hypot(s * 3e200, s * 4e200)", 1e201),
        ("s > 1 and t >= 1 or k == 3", 1.0),
        ("(s <= 2) + (s < 2) + (s != t)", 2.0),
        ("if(s >= 2, s * s, t)", 4.0),
        ("if(s - 2, 1, 5)", 5.0),
        ("sinc(s - 2) + erf(t) + floor(-t)", 0.520_499_877_813_046_5),
        ("floor((s + 47) / 49)", 1.0),
        ("if(t > s, sqrt(t - s), 7)", 7.0),
        ("t > s and log(t - s) < 1", 0.0),
    ] {
        assert!(
            (value(text, 2.0, 0.5) - expected).abs() <= 1e-15 * expected.abs(),
            "{text}"
        );
    }
}

/// The values are SciPy's.
#[test]
#[rustfmt::skip]
fn special_functions_have_their_usual_values() {
    const NAN: f64 = f64::NAN;
    let places = [-7.3, -0.6, 1e-9, 1.49, 1.51, 23.5];
    for (name, expected) in [
        ("j0", [0.288216947635, 0.9120048634972, 1.0, 0.5173999761456, 0.5062413803907, -0.1239282315603]),
        ("j1", [-0.08257043049326, -0.2867009880639, 5e-10, 0.5565176603736, 0.5593150345821, -0.1109461433818]),
        ("erfc", [2.0, 1.603856090848, 0.9999999988716, 0.0351021351568, 0.03272325187129, 3.47405949565e-242]),
        ("gamma", [4.183878730135e-4, -3.696932572929, 999999999.4228, 0.8859451315727, 0.8865916849166, 5.361303587544e21]),
        ("lgamma", [-7.779101629827, 1.307503441468, 20.72326583637, -0.1211002585422, -0.120370735334, 50.03349410502]),
        ("expint", [NAN, NAN, 20.14605017304, 0.1015195932777, 0.09854436469839, 2.54440727741e-12]),
        ("fresnelc", [-0.5392680156585, -0.5810954469917, 1e-9, 0.4545865201776, 0.436116168036, 0.5051762678838]),
        ("fresnels", [-0.5189473278581, -0.1105402073594, 5.235987755983e-28, 0.7011132249983, 0.693461421916, 0.4874829827133]),
        ("asin", [NAN, -0.6435011087933, 1e-9, NAN, NAN, NAN]),
        ("acos", [NAN, 2.214297435588, 1.570796325795, NAN, NAN, NAN]),
        ("log1p", [NAN, -0.9162907318742, 9.999999995e-10, 0.9122827104766, 0.9202827531437, 3.198673117551]),
        ("sign", [-1.0, -1.0, 1.0, 1.0, 1.0, 1.0]),
    ] {
        for (place, expected) in places.into_iter().zip(expected) {
            let ours = value(&format!("{name}(s)"), place, 0.0);
            let is_right = (ours / expected - 1.0).abs() < 1e-11 || (ours.is_nan() && expected.is_nan());
            assert!(is_right, "{name}({place}) = {ours}");
        }
    }
    assert_eq!(value("atan2(s, t) + sign(s - 1)", 1.0, -2.0), 1f64.atan2(-2.0));
}

#[test]
fn complex_formulas_agree_with_complex_arithmetic() {
    use nalgebra::{Complex, ComplexField};
    let (z, w) = (Complex::new(-0.7, 1.3), Complex::new(3.0, 0.7));
    for (text, expected) in [
        ("Z * W - Z / W + 1", z * w - z / w + 1.0),
        ("Z^3 + W^-2", z * z * z + 1.0 / (w * w)),
        (
            "Z^0.8 + 2^W + Z^W",
            z.powf(0.8) + (w * 2f64.ln()).exp() + z.powc(w),
        ),
        ("sqrt(Z) * exp(W) / log(Z)", z.sqrt() * w.exp() / z.ln()),
        ("sin(Z) + cos(W) * tan(Z)", z.sin() + w.cos() * z.tan()),
        (
            "sinh(Z) + cosh(W) * tanh(Z)",
            z.sinh() + w.cosh() * z.tanh(),
        ),
        ("conj(Z) * abs(W)", z.conj() * w.modulus()),
        ("if(s > 0, W, -Z)", -z),
    ] {
        let text = text.replace('Z', "(s + i * t)").replace('W', "(k - s * i)");
        let [re, im] = ["re", "im"].map(|part| value(&format!("{part}({text})"), z.re, z.im));
        assert!(
            (Complex::new(re, im) - expected).modulus() < 1e-13 * expected.modulus(),
            "{text}"
        );
    }
    for refused in ["i * s", "re(erf(i * s))", "i < s"] {
        assert!(compile(refused, &scope()).is_err(), "{refused}");
    }
}

#[test]
fn nothing_swallows_a_nan() {
    for text in [
        "min(log(s), 1)",
        "max(1, log(s))",
        "log(s) < 1",
        "if(log(s) > 0, 1, 2)",
        "0 * log(s)",
        "log(s)^0",
    ] {
        assert!(value(text, -1.0, 0.0).is_nan(), "{text}");
    }
}

#[test]
fn errors_point_at_the_fault() {
    let deep = "(".repeat(5000);
    for (text, start, advice) in [
        ("exp(s - x)", 8, "unknown variable `x`"),
        ("epx(s)", 0, "did you mean `exp`"),
        ("2 s", 2, "operator"),
        ("0 < s < 1", 6, "and"),
        ("if(s, 1)", 0, "three arguments"),
        ("(s", 2, "`)`"),
        (&deep, 200, "nested"),
    ] {
        let error = compile(text, &scope()).err().unwrap();
        assert!(
            error.span.start == start && error.message.contains(advice),
            "{error:?}"
        );
    }
}

proptest! {
    #![proptest_config(base::seeded_cases!(2000))]

    #[test]
    fn mangled_text_gives_a_tape_or_a_span(text in "(s|t|k|1|0\\.5|e|\\.|é|if\\(|min\\(|exp\\(| and |[-+*/^<>=(), ]){0,14}") {
        match compile(&text, &scope()) {
            Ok(_) => {
                // Folding constants and running the tape are separate code, and must agree.
                let fixed = [("s", 0.75), ("t", 1.25), ("k", 3.0), ("s1", 0.75), ("t1", 1.25)];
                let fixed = fixed.map(|(name, value)| (name.to_owned(), Binding::Constant(value)));
                let mut folded = [0.0];
                compile(&text, &fixed).unwrap().tape.evaluate(&[], &mut folded);
                let [folded] = folded;
                let run = value(&text, 0.75, 1.25);
                prop_assert!(!folded.is_finite() || (folded - run).abs() <= 1e-12 * (1.0 + folded.abs()));
            }
            Err(error) => prop_assert!(text.get(error.span).is_some()),
        }
    }
}

#[test]
fn bounds_hold_every_value_and_are_tight_for_a_single_use() {
    let formulas = [
        "sin(9 * s) * cos(7 * t)",
        "tan(s) + cosh(t)",
        "sinc(9 * s) - abs(t)",
        "s^2 - t^3",
        "s^8 + t^-7",
        "(2 + s)^t",
        "exp(-s) / t",
        "hypot(s, t)",
        "min(s, 0.3) + erf(t)",
        "if(s < 0.2, 1, 2) * floor(3 * t)",
        "if(s > 0 and t > 0, 1, 0)",
        "sqrt(2 + s) + log(3 + t)",
        "erfc(s) + asin(t / 4)",
        "log1p(2.5 + s) * acos(t / 4)",
    ];
    let mut runner = proptest::test_runner::TestRunner::deterministic();
    let range = || {
        (-2.0..2.0, 0.0..1.0)
            .prop_map(|(low, width): (f64, f64)| Interval::around([low, low + width]))
    };
    let check = |(s, t): (Interval, Interval)| {
        for text in formulas {
            let tape = compile(text, &scope()).unwrap().tape;
            let at = |axis: Interval, k: u32| axis.low + axis.width() * f64::from(k) / 30.0;
            let values = (0..31 * 31).map(|k| tape.value(&[at(s, k / 31), at(t, k % 31)]));
            let seen = Interval::around(values);
            let bounds = tape.bounds(&[s, t]);
            prop_assert!(
                seen.excess_over(bounds) <= 1e-9 * (1.0 + seen.size()),
                "{text}"
            );
            if bounds.size() < 10.0 && !text.contains("sinc") {
                prop_assert!(
                    bounds.excess_over(seen) < 0.05 * (1.0 + seen.size()),
                    "{text}"
                );
            }
        }
        Ok(())
    };
    runner.run(&(range(), range()), check).unwrap();
}

#[test]
fn definitions_are_read_once_and_their_faults_are_named() {
    let mut scope = scope();
    let mut define =
        |name: &str, text: &str| scope.push((name.into(), Binding::Definition(text.into())));
    define("a0", "s - t");
    // Written out, the last would have 2⁴⁰ terms.
    (1..=40).for_each(|k| define(&format!("a{k}"), &format!("a{0} + a{0}", k - 1)));
    (0..300).for_each(|k| define(&format!("b{k}"), &format!("b{}", k + 1)));
    for (name, text) in [
        ("hen", "egg"),
        ("egg", "1 + hen"),
        ("slip", "u"),
        ("whole", "floor(s / 49)"),
    ] {
        define(name, text);
    }
    let value = |text, s| compile(text, &scope).unwrap().tape.value(&[s, 2.0]);
    assert_eq!(value("-a0^2 * k", 5.0), -27.0);
    assert_eq!(value("a40", 5.0), 3.0 * 2f64.powi(40));
    assert_eq!(value("whole", 49.0), 1.0);
    for (text, phrase, at_fault) in [
        ("1 + hen", "`hen` is defined in terms of itself", "egg"),
        ("1 + slip", "unknown variable `u`", "slip"),
        ("1 + b0", "nested more than 200", "b198"),
    ] {
        let error = compile(text, &scope).err().unwrap();
        assert!(error.message.contains(phrase), "{}", error.message);
        assert_eq!(scope[error.definition.unwrap()].0, at_fault);
    }
}
