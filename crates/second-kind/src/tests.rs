use crate::pilot::Pilot;
use crate::*;
use numeric::expr::of_letters as tape;

const THIRDS: Moves = Moves {
    birth: 1.0 / 3.0,
    death: 1.0 / 3.0,
    update_width: None,
};

fn equation(kernel: &str, source: &str, domain: [f64; 2]) -> Equation {
    Equation {
        kernel: tape(kernel, &["s", "t"]),
        source: tape(source, &["s"]),
        domain: vec![domain],
    }
}

fn chains(equation: &Equation, moves: Moves, samples: u64) -> base::error::Result<Tally> {
    let points = [vec![0.5]];
    let bins = Bins {
        low: 0.0,
        high: 1.0,
        count: 1,
    };
    let pilot = Pilot::new(equation, &Wishes::default(), &points)?;
    let task = Task {
        equation,
        pilot: &pilot,
        target: Target::Function(&points),
        budgets: &[samples],
        seed: 1,
        bins,
        ranges: bins,
        draws: 0,
        progress: &|_| (),
    };
    chain::run(
        &task,
        chain::Settings {
            moves,
            chains: 64,
            burn_in: None,
        },
    )
}

/// For a constant kernel the lengths are geometric, so 15% of the paths have no step. The birth
/// move as printed in the paper gives 6.4%. The tolerance is over 6 standard errors.
#[test]
fn chains_give_the_shortest_paths_their_exact_share() {
    for moves in [
        THIRDS,
        Moves {
            birth: 0.25,
            death: 0.4,
            update_width: Some(0.3),
        },
    ] {
        let tally = chains(
            &equation("0.85", "exp(s^2) - 1", [0.0, 1.0]),
            moves,
            4_000_000,
        )
        .unwrap();
        let share = tally.lengths.0[0][0] as f64 / 4e6;
        assert!((share - 0.15).abs() < 0.012, "{share}");
    }
}

#[test]
fn paths_of_hundreds_of_steps_with_tiny_links_keep_their_weight() {
    let tally = chains(&equation("0.99e-6", "1", [0.0, 1e6]), THIRDS, 4_000_000).unwrap();
    let estimate = tally.estimates[0].as_ref().unwrap()[0];
    assert!(
        (estimate.value - 99.0).abs() < 5.0 * estimate.variance.sqrt()
            && estimate.variance < 50f64.powi(2)
    );
}

#[test]
fn the_pilot_fits_its_proposal_to_every_point() {
    // From 0 this kernel vanishes, so a fit to that point alone would be far too narrow for the
    // others.
    let equation = equation("if(t < s, 1, 0)", "1", [0.0, 1.0]);
    for count in 2..=7 {
        let points: Vec<_> = (0..count)
            .map(|k| vec![f64::from(k) / f64::from(count - 1)])
            .collect();
        let pilot = Pilot::new(&equation, &Wishes::default(), &points).unwrap();
        assert!(pilot.step.axes[0].width > 0.11, "{count} points");
    }
}

#[test]
fn divergence_is_told_from_slow_or_late_convergence() {
    let verdict = |kernel| {
        Pilot::new(
            &equation(kernel, "1", [0.0, 1.0]),
            &Wishes::default(),
            &[vec![1.0]],
        )
        .map(|pilot| pilot.growth)
    };
    for kernel in ["1", "1.2", "3.3 * s * t", "1e200"] {
        assert!(
            verdict(kernel)
                .unwrap_err()
                .to_string()
                .contains("diverges"),
            "{kernel}"
        );
    }
    assert!(
        (verdict("0.995").unwrap() - 0.995).abs() < 1e-9
            && verdict("if(t < s, 6, 0)").unwrap() < 0.9
    );
}
