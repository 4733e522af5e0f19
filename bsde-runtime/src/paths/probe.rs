//! Reads the form of each coordinate's motion off values of b and σ.

use super::form::Form;
use super::normals::{Purpose, Stream};
use super::switches::switching_times;
use crate::lanes::{GROUP, Group, LANES, PACKETS, Packet};
use crate::numerics::dense::uneven;
use crate::problem::Formulas;

/// The two multiples of a coordinate's central value between which the power of x in its noise is measured.
const NEAR_ZERO: [f64; 2] = [1e-7, 1e-5];
/// The tolerance within which a measured power counts as ½ or as 1.
const SAME_POWER: f64 = 0.02;
/// Coordinates whose indices are this far apart are probed at once, so that the work stays linear in the dimension. The
/// number is prime, since coordinates that depend on each other often lie a round number apart.
const PERIOD: usize = 251;
/// The number of evenly spaced times for probing, beside those on both sides of each date. A root's noise must vanish
/// at zero at all of them.
const PROBED_TIMES: usize = 16;
/// The relative difference below which two numbers count as equal up to rounding.
const ROUNDING: f64 = 1e-9;

/// Evaluates b and σ around the start.
pub(super) struct Probe<'f, 'a> {
    formulas: &'f mut Formulas<'a>,
    /// The centre of the probed points: x₀, except that a coordinate which drifts up from zero stands at b·T.
    centre: Vec<f64>,
    /// A rough scale for each coordinate: its size plus its standard deviation over the horizon.
    sizes: Vec<f64>,
    times: Vec<f64>,
}

impl<'f, 'a> Probe<'f, 'a> {
    pub fn new(formulas: &'f mut Formulas<'a>) -> Self {
        let setup = formulas.setup;
        let start = Packet::repeated(&setup.start, 1);
        let mut out = Packet::zeros(setup.dim);
        let even = (0..PROBED_TIMES).map(|k| setup.horizon * k as f64 / PROBED_TIMES as f64);
        let dates = switching_times(formulas).into_iter().flat_map(|date| [date.before(), date.after()]);
        let times = even.chain(dates).collect();
        formulas.drift(&start, 0.0, &mut out);
        let moved = |(&x, drift): (&f64, &Packet)| if x == 0.0 { (drift.0[0] * setup.horizon).max(0.0) } else { x };
        let centre: Vec<f64> = setup.start.iter().zip(&out).map(moved).collect();
        formulas.variances(&start, 0.0, &mut out);
        let size = |(x, variance): (&f64, &Packet)| x.abs() + (variance.0[0] * setup.horizon).sqrt();
        let sizes = centre.iter().zip(&out).map(size).map(|size| if size.is_normal() { size } else { 1.0 }).collect();
        Self { formulas, centre, sizes, times }
    }

    /// A group of points around the centre. Positive coordinates stay positive.
    fn scattered(&self, index: usize) -> Vec<Packet> {
        let setup = self.formulas.setup;
        let mut x = Packet::zeros(PACKETS * setup.dim);
        Stream::new(0).purpose(Purpose::Check).at(index).fill_normals(setup.isa, 0.5, &mut x);
        for (x, (&centre, size)) in x.iter_mut().zip(self.centre.iter().zip(&self.sizes).cycle()) {
            x.0 = x.0.map(|normal| {
                if centre > 0.0 { centre * (normal + libm::hypot(normal, 1.0)) } else { centre + size * normal }
            });
        }
        x
    }

    /// Finds each coordinate's form. Each lane moves a different coordinate toward zero, and measures the power at
    /// which its noise falls.
    pub fn forms(&mut self) -> Vec<Form> {
        let setup = self.formulas.setup;
        let dim = setup.dim;
        let t = self.times[PROBED_TIMES / 3];
        let mut forms = vec![Form::Plain; dim];
        if !setup.has_known_variances() || self.centre.iter().all(|&x| x <= 0.0) {
            return forms;
        }
        for first in (0..dim.min(PERIOD)).step_by(GROUP) {
            let own = (0..dim).filter(|&i| self.centre[i] > 0.0 && (first..first + GROUP).contains(&(i % PERIOD)));
            let place = |i: usize| ((i % PERIOD - first) / LANES * dim + i, (i % PERIOD - first) % LANES);
            let [nearer, near] = NEAR_ZERO.map(|share| {
                let (mut x, mut variances) = (Packet::repeated(&self.centre, PACKETS), Packet::zeros(PACKETS * dim));
                own.clone().map(place).for_each(|(index, lane)| x[index].0[lane] *= share);
                self.formulas.variances(&x, t, &mut variances);
                variances
            });
            for i in own {
                let (index, lane) = place(i);
                let ratio = near[index].0[lane] / nearer[index].0[lane];
                forms[i] = form_of(0.5 * libm::log(ratio) / libm::log(NEAR_ZERO[1] / NEAR_ZERO[0]));
            }
        }
        forms
    }

    /// Makes each root plain unless its noise vanishes at zero at all times and wherever the other coordinates are,
    /// since a root's step never crosses zero by noise. Returns `Motion::has_leverage`.
    pub fn confirm_roots(&mut self, forms: &mut [Form]) -> bool {
        let setup = self.formulas.setup;
        let mut x = self.scattered(0);
        let mut variances = Packet::zeros(PACKETS * setup.dim);
        for (index, packet) in x.iter_mut().enumerate().filter(|(index, _)| forms[index % setup.dim] == Form::Root) {
            // Each root is at zero on half of the paths, and two roots on different halves.
            let bits = Stream::new(0).at(index).bits();
            *packet = Packet::from_fn(|lane| packet.0[lane] * (bits >> lane & 1) as f64);
        }
        for &t in &self.times {
            self.formulas.variances(&x, t, &mut variances);
            for (index, (x, variance)) in x.iter().zip(&variances).enumerate() {
                let form = &mut forms[index % setup.dim];
                if *form == Form::Root && x.0.iter().zip(variance.0).any(|(&x, variance)| x == 0.0 && variance != 0.0) {
                    *form = Form::Plain;
                }
            }
        }
        forms.contains(&Form::Root) && forms.iter().any(|&form| form != Form::Root) && self.are_uncorrelated(forms)
    }

    /// Whether σσᵀ is diagonal among the roots.
    fn are_uncorrelated(&mut self, forms: &[Form]) -> bool {
        let setup = self.formulas.setup;
        let x = self.scattered(1);
        let mut weights = self.scattered(2);
        let is_root = |index: &usize| forms[index % setup.dim] == Form::Root;
        (0..x.len()).filter(|index| !is_root(index)).for_each(|index| weights[index] = Packet::ZERO);
        let [mut projected, mut product, mut expected] =
            [setup.noise, setup.dim, setup.dim].map(|width| Packet::zeros(PACKETS * width));
        self.times.iter().all(|&t| {
            self.formulas.diffuse_transposed(&x, t, &weights, &mut projected);
            self.formulas.diffuse(&x, t, &projected, &mut product);
            self.formulas.variances(&x, t, &mut expected);
            setup.isa.multiply_by(&mut expected, &weights);
            let mut pairs = (0..x.len()).filter(is_root).flat_map(|k| product[k].0.into_iter().zip(expected[k].0));
            pairs.all(|(got, want)| (got - want).abs() <= ROUNDING * want.abs())
        })
    }

    /// Whether each coordinate's noise is a constant times 1, x or √x, as its form suggests.
    pub fn has_pure_noise(&mut self, forms: &[Form]) -> bool {
        let setup = self.formulas.setup;
        let x = self.scattered(4);
        let increment = Packet::repeated(&uneven(setup.noise), PACKETS);
        let mut noise = Packet::zeros(x.len());
        let mut constants: Vec<f64> = Vec::new();
        self.times.iter().all(|&t| {
            self.formulas.diffuse(&x, t, &increment, &mut noise);
            forms.iter().enumerate().all(|(i, form)| {
                let (x, noise) = (Packet::column(&x, setup.dim, i), Packet::column(&noise, setup.dim, i));
                let ratios = match form {
                    Form::Plain => noise,
                    Form::Root => noise / x.map(f64::sqrt),
                    Form::Geometric | Form::Steep(_) => noise / x,
                };
                constants.extend((constants.len() == i).then_some(ratios[0]));
                (ratios - constants[i]).abs().mean() <= ROUNDING * constants[i].abs()
            })
        })
    }

    /// Returns `Motion::rates`, and whether the steps follow all of the drift exactly, so that they need no corrector.
    pub fn rates(&mut self, forms: &[Form]) -> (Vec<f64>, bool) {
        let setup = self.formulas.setup;
        if !setup.structure.has_drift {
            return (vec![0.0; setup.dim], true);
        }
        let x = self.scattered(3);
        let [early, late] = [1, PROBED_TIMES - 3].map(|time| {
            let mut drift = Packet::zeros(x.len());
            self.formulas.drift(&x, self.times[time], &mut drift);
            drift
        });
        let slope = |drift: &[Packet], i: usize| {
            let (x, drift) = (Packet::column(&x, setup.dim, i), Packet::column(drift, setup.dim, i));
            let centred = x - x.mean();
            let size = drift.abs().mean();
            let slope = (centred * drift).sum() / (centred * centred).sum();
            let rest: Group = drift - drift.mean() - centred * slope;
            let is_line = rest.numbers().all(|rest| rest.abs() <= ROUNDING * size);
            is_line.then_some(if (slope * centred[0]).abs() <= ROUNDING * size { 0.0 } else { slope })
        };
        let is_same = |(a, b): &(f64, f64)| (a - b).abs() <= ROUNDING * a.abs();
        let rates: Vec<Option<f64>> =
            (0..setup.dim).map(|i| slope(&early, i).zip(slope(&late, i)).filter(is_same).map(|pair| pair.0)).collect();
        // A lognormal step takes all of its drift along, which is right only for the part that grows with x.
        let is_exact = |(i, rate): (usize, &Option<f64>)| {
            let (x, drift) = (x[i].0[0], early[i].0[0]);
            rate.is_some_and(|rate| forms[i] != Form::Geometric || (drift - rate * x).abs() <= ROUNDING * drift.abs())
        };
        let is_affine = rates.iter().enumerate().all(is_exact) && early == late;
        (rates.into_iter().map(Option::unwrap_or_default).collect(), is_affine)
    }
}

fn form_of(power: f64) -> Form {
    if !power.is_finite() || power < 0.5 - SAME_POWER {
        Form::Plain
    } else if power < 1.0 - SAME_POWER {
        Form::Root
    } else if power <= 1.0 + SAME_POWER {
        Form::Geometric
    } else {
        Form::Steep(power)
    }
}
