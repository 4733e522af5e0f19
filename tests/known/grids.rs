//! Finite differences in one and two dimensions, for the true derivatives of problems that reduce to those.

/// Values at evenly spaced points from −reach to reach.
#[derive(Clone)]
pub struct Line {
    reach: f64,
    values: Vec<f64>,
}

/// The cell that holds `x`, and the share of it that lies below `x`.
fn locate(reach: f64, points: usize, x: f64) -> (usize, f64) {
    let position = ((x / reach + 1.0) / 2.0 * (points - 1) as f64).clamp(0.0, points as f64 - 1.001);
    (position as usize, position.fract())
}

impl Line {
    pub fn at(&self, x: f64) -> f64 {
        let (cell, share) = locate(self.reach, self.values.len(), x);
        self.values[cell] + share * (self.values[cell + 1] - self.values[cell])
    }
}

/// The states that explicit `step`s of at most `longest` reach, for each of the falling times `left`.
pub fn march<S: Clone>(first: S, left: &[f64], longest: f64, step: impl Fn(&S, f64) -> S) -> Vec<S> {
    let mut states = vec![first; left.len()];
    for index in (0..left.len() - 1).rev() {
        let steps = ((left[index] - left[index + 1]) / longest).ceil();
        let dt = (left[index] - left[index + 1]) / steps;
        states[index] = (0..steps as usize).fold(states[index + 1].clone(), |state, _| step(&state, dt));
    }
    states
}

/// V′ for ∂V/∂t + V″/2 + h(x, V′) = 0, at each of the falling times `left` before the horizon.
pub fn line_slopes(g: fn(f64) -> f64, h: fn(f64, f64) -> f64, left: &[f64]) -> Vec<Line> {
    const REACH: f64 = 6.0;
    const CELLS: usize = 1000;
    let dx = 2.0 * REACH / CELLS as f64;
    let x = |node: usize| node as f64 * dx - REACH;
    let step = |v: &Vec<f64>, dt: f64| {
        let rate = |k: usize| {
            (v[k + 1] - 2.0 * v[k] + v[k - 1]) / (2.0 * dx * dx) + h(x(k), (v[k + 1] - v[k - 1]) / (2.0 * dx))
        };
        (0..=CELLS).map(|k| v[k] + dt * rate(k.clamp(1, CELLS - 1))).collect()
    };
    let states = march((0..=CELLS).map(|k| g(x(k))).collect::<Vec<_>>(), left, 0.4 * dx * dx, step);
    let slopes = |v: Vec<f64>| Line {
        reach: REACH - dx / 2.0,
        values: v.windows(2).map(|pair| (pair[1] - pair[0]) / dx).collect(),
    };
    states.into_iter().map(slopes).collect()
}

/// V of `netting` in the logarithms of its two means over 100, with one line for each node of the first.
pub struct Plane(Vec<Line>);

const PLANE_REACH: f64 = 1.2;
const PLANE_CELLS: usize = 400;
const PLANE_STEP: f64 = 2.0 * PLANE_REACH / PLANE_CELLS as f64;

impl Plane {
    /// The derivatives by both logarithms.
    pub fn at(&self, u: f64, v: f64) -> [f64; 2] {
        let value = |u: f64, v: f64| {
            let (cell, share) = locate(PLANE_REACH, self.0.len(), u);
            (1.0 - share) * self.0[cell].at(v) + share * self.0[cell + 1].at(v)
        };
        let half = PLANE_STEP / 2.0;
        [value(u + half, v) - value(u - half, v), value(u, v + half) - value(u, v - half)]
            .map(|change| change / PLANE_STEP)
    }
}

pub fn netting_slopes(left: &[f64]) -> Vec<Plane> {
    let (du, nodes) = (PLANE_STEP, || 0..=PLANE_CELLS);
    let call = |node: usize| (100.0 * (node as f64 * du - PLANE_REACH).exp() - 100.0).max(0.0);
    let step = |v: &Vec<Vec<f64>>, dt: f64| {
        let rate = |i: usize, j: usize| {
            let along = |below: f64, above: f64, half_variance: f64, drift: f64| {
                half_variance * (below + above - 2.0 * v[i][j]) / (du * du) + drift * (above - below) / (2.0 * du)
            };
            along(v[i - 1][j], v[i + 1][j], 0.25 / 16.0, -0.005) + along(v[i][j - 1], v[i][j + 1], 0.16 / 16.0, -0.03)
                - 0.03 * v[i][j]
                - 0.4 * v[i][j].max(0.0)
        };
        let inside = |node: usize| node.clamp(1, PLANE_CELLS - 1);
        nodes().map(|i| nodes().map(|j| v[i][j] + dt * rate(inside(i), inside(j))).collect()).collect()
    };
    let terminal = nodes().map(|i| nodes().map(|j| 2.0 * call(i) - call(j)).collect()).collect();
    let plane =
        |rows: Vec<Vec<f64>>| Plane(rows.into_iter().map(|values| Line { reach: PLANE_REACH, values }).collect());
    march(terminal, left, 15.0 * du * du, step).into_iter().map(plane).collect()
}
