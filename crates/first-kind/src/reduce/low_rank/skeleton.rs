//! A few nodes along each axis of t, from which any row of the kernel can be interpolated.
//!
//! Probes are lines along one axis, each through a drawn row and a drawn point. Panels are halved
//! until polynomials follow the probes. In a box the nodes of all axes multiply, so each axis keeps
//! only as many as its probes have independent shapes.

use std::f64::consts::PI;

use super::rows::Rows;
use crate::model::features::isolate;
use crate::model::nodes::{Nodes, slices};
use crate::model::tabulate::plain_panels;
use crate::reduce::functions::{AxisFunctions, Functions};
use base::error::Result;
use numeric::adaptive::subdivide;
use numeric::kronecker::{Kronecker, Map};
use numeric::linalg::{self, Matrix};
use numeric::random::Stream;
use numeric::simd::vectorised;
use numeric::span::{independent_rows, leading_count};
use numeric::spectral::Svd;
use numeric::stats::rms;
use numeric::summation::Panel;
use numeric::tensor::{grid_points, outer_product};

/// Each axis gets this share of the tolerance. Interpolation magnifies what it leaves.
const SHARE_OF_AXIS: f64 = 0.02;

/// The limits on a line, in a plane and in space.
struct Limits {
    probes: usize,
    first_panels: u64,
    most_panels: usize,
    most_nodes: usize,
}

const LIMITS: [Limits; 3] = [
    Limits {
        probes: 32,
        first_panels: 4,
        most_panels: 160,
        most_nodes: usize::MAX,
    },
    Limits {
        probes: 192,
        first_panels: 2,
        most_panels: 80,
        most_nodes: 300,
    },
    Limits {
        probes: 192,
        first_panels: 2,
        most_panels: 80,
        most_nodes: 60,
    },
];

pub struct Effort<'a> {
    pub tolerance: f64,
    /// A multiple of the usual number of probes.
    pub probes: usize,
    /// Columns that must have a node, because something narrow lies there.
    pub marks: &'a [Vec<f64>],
}

pub struct Skeleton {
    axes: Vec<AxisNodes>,
    /// From values at the nodes to coordinates, whose norm is the root mean square of the row.
    to_coordinates: Kronecker,
    /// Whether the probes were followed within the limits.
    pub is_settled: bool,
}

struct AxisNodes {
    panels: Vec<Panel>,
    nodes: Vec<f64>,
    /// The share of the axis that each node stands for.
    shares: Vec<f64>,
    /// Orthonormal functions at the nodes of all panels, and at those that were kept.
    at_all: Map,
    at_nodes: Map,
    to_coordinates: Map,
    is_settled: bool,
}

impl Skeleton {
    pub fn new(rows: &Rows, order: &[usize], effort: &Effort, stream: &mut Stream) -> Result<Self> {
        let dimension = rows.operator.columns.dimension();
        let mut axes = Vec::new();
        for axis in 0..dimension {
            let probes = Probes::new(rows, order, axis, effort, stream);
            axes.push(probes.resolve(&LIMITS[dimension - 1], effort)?);
        }
        Ok(Self {
            to_coordinates: axes
                .iter()
                .map(|axis| axis.to_coordinates.clone())
                .collect(),
            is_settled: axes.iter().all(|axis| axis.is_settled),
            axes,
        })
    }

    pub fn nodes(&self) -> Nodes {
        let along = |part: fn(&AxisNodes) -> &Vec<f64>| {
            self.axes.iter().map(part).cloned().collect::<Vec<_>>()
        };
        Nodes {
            indices: grid_points(&along(|axis| &axis.nodes)),
            weights: outer_product(&along(|axis| &axis.shares)),
        }
    }

    /// The coordinates of functions, from their values at the nodes.
    pub fn coordinates(&self, values: &Matrix) -> Matrix {
        self.to_coordinates.times(values)
    }

    /// The values of functions at the nodes, from their coordinates.
    pub fn values(&self, coordinates: &Matrix) -> Matrix {
        let at_nodes: Kronecker = self.axes.iter().map(|axis| axis.at_nodes.clone()).collect();
        at_nodes.times(coordinates)
    }

    /// The functions with these coordinates, to be evaluated anywhere.
    pub fn functions(&self, coordinates: &Matrix) -> Functions {
        if let [only] = &self.axes[..] {
            let count = coordinates.ncols();
            let along = AxisFunctions::new(&only.panels, &self.values(coordinates));
            return Functions::new(vec![along], Matrix::identity(count, count));
        }
        let along = |axis: &AxisNodes| AxisFunctions::new(&axis.panels, &axis.at_all.to_dense());
        Functions::new(self.axes.iter().map(along).collect(), coordinates.clone())
    }
}

struct Probes<'a> {
    rows: &'a Rows<'a>,
    axis: usize,
    /// The row of each probe, and a point that it passes through.
    of_rows: Vec<usize>,
    points: Vec<Vec<f64>>,
}

impl<'a> Probes<'a> {
    fn new(
        rows: &'a Rows<'a>,
        order: &[usize],
        axis: usize,
        effort: &Effort,
        stream: &mut Stream,
    ) -> Self {
        let axes = &rows.operator.columns.axes;
        let mut count = effort.probes * LIMITS[axes.len() - 1].probes;
        if axes.len() == 1 {
            count = count.min(order.len());
        }
        // Kernels are sharpest near the faces of the box, so those get more probes.
        let mut index =
            |count: u64| ((0.5 * PI * stream.uniform()).sin().powi(2) * (count - 1) as f64).round();
        let mut points: Vec<Vec<f64>> = (0..count)
            .map(|_| axes.iter().map(|axis| index(axis.count)).collect())
            .collect();
        points
            .iter_mut()
            .zip(effort.marks)
            .for_each(|(point, mark)| point.clone_from(mark));
        Self {
            rows,
            axis,
            of_rows: order.iter().copied().cycle().take(count).collect(),
            points,
        }
    }

    /// The probes at some indices along the axis, with a column for each probe.
    fn at(&self, indices: &[f64]) -> Result<Matrix> {
        let dimension = self.rows.operator.columns.dimension();
        if dimension == 1 {
            let sweep = self.rows.sweep(Nodes::single(vec![indices.to_vec()]));
            return self.rows.block(&sweep, &self.of_rows);
        }
        let each = |value: f64| std::iter::repeat_n(value, indices.len());
        let along = |axis: usize| match axis == self.axis {
            true => indices.repeat(self.points.len()),
            false => self
                .points
                .iter()
                .flat_map(|point| each(point[axis]))
                .collect(),
        };
        let columns: Vec<Vec<f64>> = (0..dimension).map(along).collect();
        let rows: Vec<usize> = self
            .of_rows
            .iter()
            .flat_map(|&row| std::iter::repeat_n(row, indices.len()))
            .collect();
        let values = self.rows.pairs(&rows, &slices(&columns))?;
        Ok(
            faer::MatRef::from_column_major_slice(&values, indices.len(), self.points.len())
                .to_owned(),
        )
    }

    /// The panels on which polynomials follow the probes, and whether the limit allowed that.
    fn panels(&self, limits: &Limits, effort: &Effort) -> Result<(Vec<Panel>, bool)> {
        let all = self.rows.operator.columns.axes[self.axis].all();
        if self.rows.operator.is_stored() {
            return Ok((plain_panels(&[all]), true));
        }
        let marks = effort.marks.iter().map(|mark| mark[self.axis] as u64);
        let first = isolate(&all.split(limits.first_panels), marks);
        let most_splits = (limits.most_panels + 1).saturating_sub(first.len());
        let on_level = |level: &[Panel]| -> Result<Vec<Matrix>> {
            let nodes: Vec<Vec<f64>> = level
                .iter()
                .map(|panel| panel.nodes(&panel.rule()).collect())
                .collect();
            let values = self.at(&nodes.concat())?;
            let mut end = 0;
            let own = |nodes: &Vec<f64>| {
                end += nodes.len();
                values.subrows(end - nodes.len(), nodes.len()).to_owned()
            };
            Ok(nodes.iter().map(own).collect())
        };
        let mut settled = Vec::new();
        let mut is_settled = true;
        let judge = |panel: Panel, values: Matrix, may_split: bool| {
            let rule = panel.rule();
            let misfit =
                |probe: usize| vectorised!(simd => rule.misfit(simd, values.col_as_slice(probe)));
            let misfits: Vec<f64> = (0..values.ncols()).map(misfit).collect();
            let error = rms(&misfits) * (panel.width() as f64 / all.width() as f64).sqrt();
            let allowed =
                SHARE_OF_AXIS * effort.tolerance * self.rows.size_beside(&values, rule.len());
            if error > allowed && may_split {
                return Some(panel.halves());
            }
            is_settled &= error <= allowed;
            settled.push(panel);
            None
        };
        subdivide(first, most_splits, on_level, judge)?;
        settled.sort_by_key(|panel| panel.start);
        Ok((settled, is_settled))
    }

    fn resolve(&self, limits: &Limits, effort: &Effort) -> Result<AxisNodes> {
        let (panels, is_settled) = self.panels(limits, effort)?;
        let mut all = Nodes::default();
        panels
            .iter()
            .for_each(|&panel| all.append(&Nodes::of_panel(panel)));
        let count = self.rows.operator.columns.axes[self.axis].count as f64;
        let shares: Vec<f64> = all
            .weights
            .iter()
            .map(|weight| weight.abs() / count)
            .collect();
        let roots = numeric::stats::roots(&shares);
        let inverse_roots: Vec<f64> = roots.iter().map(|root| root.recip()).collect();
        let nodes = all.indices.remove(0);
        if self.rows.operator.columns.dimension() == 1 {
            let at_all = Map::diagonal(&inverse_roots);
            let to_coordinates = Map::diagonal(&roots);
            return Ok(AxisNodes {
                panels,
                nodes,
                shares,
                at_nodes: at_all.clone(),
                at_all,
                to_coordinates,
                is_settled,
            });
        }

        let probes = linalg::scale_rows(self.at(&nodes)?, &roots);
        let svd = Svd::new(&probes)?;
        let size = self.rows.size_beside(&probes, 1) * (probes.ncols() as f64).sqrt();
        let needed = leading_count(&svd.values, SHARE_OF_AXIS * effort.tolerance * size);
        let orthonormal = svd.u.subcols(0, needed.min(limits.most_nodes)).to_owned();
        let mut kept = independent_rows(&orthonormal);
        kept.sort_unstable();
        let at_all = linalg::scale_rows(orthonormal, &inverse_roots);
        let at_nodes = linalg::select_rows(&at_all, &kept);
        let to_coordinates = linalg::inverse(&at_nodes);
        Ok(AxisNodes {
            panels,
            nodes: kept.iter().map(|&node| nodes[node]).collect(),
            // The mean square of the function that is one at a node, and zero at the others.
            shares: to_coordinates
                .col_iter()
                .map(|column| column.squared_norm_l2())
                .collect(),
            at_all: Map::Dense(at_all),
            at_nodes: Map::Dense(at_nodes),
            to_coordinates: Map::Dense(to_coordinates),
            is_settled: is_settled && needed <= limits.most_nodes,
        })
    }
}
