use super::*;
use crate::linalg::{self, Matrix};
use crate::pool::Pool;
use crate::random::{key, normal_at};

#[test]
fn dense_and_sparse_products_are_those_of_the_matrix() {
    // The larger ones have several blocks, and vectors of several parts.
    for (rows, cols) in [(1, 1), (5, 3), (1500, 301), (3, 4096), (4200, 2), (2, 8200)] {
        let value = |i: usize, j: usize| normal_at(key(i as u64, &[j as u64]));
        let a = Matrix::from_fn(rows, cols, |i, j| value(i, j).max(-0.5) + 0.5);
        let places = (0..rows).flat_map(|i| (0..cols).map(move |j| (i, j)));
        let entries = places
            .map(|(i, j)| (i, j, a[(i, j)]))
            .filter(|entry| entry.2 != 0.0);
        let sparse = crate::sparse::of_entries((rows, cols), entries);
        let dense = DenseRows(a.transpose().to_owned());
        let xs = Matrix::from_fn(cols, 11, value);
        let weights: Vec<f64> = (0..rows).map(|i| value(i, 0).exp()).collect();
        let images = &a * &xs;
        let normals = a.transpose() * linalg::scale_rows(images.clone(), &weights);
        let assert_near = |ours: &[f64], theirs: &[f64]| {
            let apart = crate::stats::max_abs(&crate::stats::difference(ours, theirs));
            assert!(apart <= 1e-12 * crate::stats::max_abs(theirs));
        };

        for products in [&sparse as &dyn Products, &dense] {
            let (mut image, mut back) = (vec![9.0; rows], vec![9.0; cols]);
            products.apply(xs.col_as_slice(0), &mut image).unwrap();
            assert_near(&image, images.col_as_slice(0));
            products.apply_transposed(&weights, &mut back).unwrap();
            assert_near(&back, &linalg::apply_transposed(&a, &weights));
            let mut backs = vec![vec![9.0; cols]; 7];
            let pairs = backs
                .iter_mut()
                .enumerate()
                .map(|(k, back)| (images.col_as_slice(k), &mut back[..]));
            products.apply_transposed_to_each(pairs.collect()).unwrap();
            for (k, back) in backs.iter().enumerate() {
                assert_near(back, &linalg::apply_transposed(&a, images.col_as_slice(k)));
            }
            products.write_row(rows - 1, &mut back).unwrap();
            assert!(back.iter().eq(a.row(rows - 1).iter()));
            for count in [1, 2, 3, 11] {
                let mut outs = vec![vec![9.0; cols]; count];
                let pairs = outs
                    .iter_mut()
                    .enumerate()
                    .map(|(k, out)| (xs.col_as_slice(k), &mut out[..]));
                products
                    .apply_normal(Some(&weights), pairs.collect(), &Pool::default())
                    .unwrap();
                (0..count).for_each(|k| assert_near(&outs[k], normals.col_as_slice(k)));
            }
        }
    }
}
