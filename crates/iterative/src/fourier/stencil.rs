//! The values of a convolution's kernel.

/// Arrays with fewer axes have leading ones of one point.
pub type Shape = [usize; 3];

/// What one unknown adds to the rows around it: row i gets `values[i − j + origin]` of unknown j.
pub struct Stencil {
    pub values: Vec<f64>,
    pub shape: Vec<usize>,
    pub origin: Vec<i64>,
}

impl Stencil {
    /// Without the margins in which no value is above this size.
    pub fn trimmed(self, limit: f64) -> Self {
        let shape = with_three_axes(&self.shape, 1);
        let (mut first, mut last) = (shape.map(|len| len - 1), [0; 3]);
        let values = self.values.iter().enumerate();
        for (flat, _) in values.filter(|(_, value)| value.abs() > limit) {
            for (axis, index) in point_of(flat, shape).into_iter().enumerate() {
                (first[axis], last[axis]) = (first[axis].min(index), last[axis].max(index));
            }
        }
        let kept: Shape = std::array::from_fn(|axis| last[axis].saturating_sub(first[axis]) + 1);
        let value = |flat: usize| {
            let point = point_of(flat, kept);
            self.values[(0..3).fold(0, |place, axis| {
                place * shape[axis] + first[axis] + point[axis]
            })]
        };
        let own = 3 - self.shape.len();
        Self {
            values: (0..kept.iter().product()).map(value).collect(),
            shape: kept[own..].to_vec(),
            origin: self
                .origin
                .iter()
                .zip(&first[own..])
                .map(|(origin, &first)| origin - first as i64)
                .collect(),
        }
    }
}

pub fn with_three_axes<T: Copy>(values: &[T], filler: T) -> [T; 3] {
    let mut all = [filler; 3];
    all[3 - values.len()..].copy_from_slice(values);
    all
}

pub fn point_of(flat: usize, shape: Shape) -> Shape {
    [
        flat / (shape[1] * shape[2]),
        flat / shape[2] % shape[1],
        flat % shape[2],
    ]
}
