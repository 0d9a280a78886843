use std::f64::consts::PI;

use super::*;
use crate::grid::Grid;
use crate::vectors::{Draw, Draws};
use numeric::products::Products;
use numeric::stats::{difference, max_abs};
use numeric::stored::Storage;
use numeric::tensor::combinations;

fn random(len: usize) -> Vec<f64> {
    Draws { seed: len as u64 }.normal(Draw::Noise, 0, len)
}

fn assert_near(ours: &[f64], theirs: &[f64]) {
    assert!(max_abs(&difference(ours, theirs)) < 1e-10);
}

#[test]
fn cosine_transforms_are_sums_of_cosines() {
    for shape in [
        &[1][..],
        &[2],
        &[37],
        &[3, 4],
        &[131, 5],
        &[4, 7, 3],
        &[17, 2, 19],
    ] {
        let points: Vec<Vec<usize>> = combinations(shape.to_vec()).collect();
        let values = random(points.len());
        let cosine = |mode: &[usize], point: &[usize]| -> f64 {
            let along = |axis: usize| {
                let (k, len) = (mode[axis] as f64, shape[axis] as f64);
                ((1.0 + k.min(1.0)) / len).sqrt()
                    * (PI * k * (point[axis] as f64 + 0.5) / len).cos()
            };
            (0..shape.len()).map(along).product()
        };
        let coefficient = |mode: &Vec<usize>| {
            points
                .iter()
                .zip(&values)
                .map(|(point, value)| value * cosine(mode, point))
                .sum()
        };
        let cosines = Cosines::new(&Grid::new(shape));
        let ours = cosines.coefficients(&values);
        assert_near(&ours, &points.iter().map(coefficient).collect::<Vec<f64>>());
        let mut back = vec![0.0; values.len()];
        cosines.synthesise(&ours, &mut back);
        assert_near(&back, &values);

        let quick = Cosines::quick(&Grid::new(shape));
        quick.synthesise(&quick.coefficients(&values), &mut back);
        assert_near(&back, &values);
        let of_constant = quick.spectrum(&vec![1.0; values.len()]);
        assert_near(&of_constant[1..], &vec![0.0; of_constant.len() - 1]);
    }
}

#[test]
fn convolutions_are_sums_over_their_entries() {
    type Case<'a> = ([&'a [usize]; 3], &'a [i64]);
    let cases: [Case; 8] = [
        ([&[1], &[1], &[1]], &[0]),
        ([&[5], &[20], &[24]], &[4]),
        ([&[61], &[17], &[30]], &[40]),
        ([&[3], &[30], &[17]], &[-5]),
        ([&[3], &[9], &[9]], &[20]),
        ([&[3, 4], &[37, 19], &[39, 22]], &[2, 3]),
        ([&[5, 1], &[6, 9], &[3, 9]], &[1, 0]),
        ([&[3, 2, 5], &[4, 7, 5], &[5, 6, 8]], &[1, 0, 3]),
    ];
    for ([shape, rows, columns], origin) in cases {
        let values = random(shape.iter().product());
        let stencil = Stencil {
            values: values.clone(),
            shape: shape.into(),
            origin: origin.into(),
        };
        let convolution = Convolution::new(stencil, rows, columns);
        let (m, n) = Products::shape(&convolution);
        let (x, y) = (random(n), random(m));
        let (mut image, mut back) = (vec![9.0; m], vec![9.0; n]);
        convolution.apply(&x, &mut image).unwrap();
        convolution.apply_transposed(&y, &mut back).unwrap();
        let of_row = |i| (0..n).map(|j| convolution.get(i, j) * x[j]).sum();
        let of_column = |j| (0..m).map(|i| convolution.get(i, j) * y[i]).sum();
        assert_near(&image, &(0..m).map(of_row).collect::<Vec<f64>>());
        assert_near(&back, &(0..n).map(of_column).collect::<Vec<f64>>());
        if origin == [4] {
            assert_eq!(
                [0, 1, 5].map(|row| convolution.get(row, 4)),
                [values[0], values[1], 0.0]
            );
        }
    }
}
