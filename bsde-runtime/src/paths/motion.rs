//! The form of each coordinate's motion, which decides how it is stepped.
//!
//! The forms are found by evaluating b and σ, so that they hold for any way of writing them. Each step is consistent
//! for any equation, and a form that was misjudged only lowers its order.

use super::form::Form;
use super::probe::Probe;
use crate::lanes::{Isa, Packet, Real, dispatch};
use crate::problem::{Formulas, explore};

/// How the paths are stepped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stepping {
    /// The Euler–Maruyama scheme.
    Euler,
    /// Heun's scheme, which averages the drift over both ends of an Euler step. It is of weak order two where σ is
    /// constant.
    Heun,
    /// Heun's scheme, with each coordinate stepped as its `Form` allows.
    Adapted,
}

/// The time-stepping scheme of the forward process, with what it needs to know of b and σ.
#[derive(Clone, Debug)]
pub(crate) struct Motion {
    pub stepping: Stepping,
    /// The form of each coordinate, or empty if all are plain and all `rates` are zero.
    pub forms: Vec<Form>,
    /// For each coordinate, the slope κ of its drift if that is affine in the coordinate alone, and otherwise zero.
    pub rates: Vec<f64>,
    /// Whether Heun's corrector is needed, which evaluates the drift again at the end of a step.
    pub corrects_drift: bool,
    /// Whether there are `Form::Root` coordinates with mutually uncorrelated noises, and others beside them, as in a
    /// stochastic volatility model. The others are then stepped given the roots' increments.
    pub has_leverage: bool,
    /// Whether each noise is a constant times 1, x or √x, as its form suggests. The steps are then of weak order two.
    pub has_pure_noise: bool,
    /// The indices of the `Form::Plain` coordinates. All four lists of indices are empty if `forms` is.
    pub plain: Vec<usize>,
    pub geometric: Vec<usize>,
    pub roots: Vec<usize>,
    pub steep: Vec<usize>,
}

impl Motion {
    pub const EULER: Self = Self {
        stepping: Stepping::Euler,
        forms: Vec::new(),
        rates: Vec::new(),
        corrects_drift: false,
        has_leverage: false,
        has_pure_noise: false,
        plain: Vec::new(),
        geometric: Vec::new(),
        roots: Vec::new(),
        steep: Vec::new(),
    };

    pub fn new(formulas: &mut Formulas<'_>, stepping: Stepping) -> Self {
        let corrects_drift = stepping != Stepping::Euler && formulas.setup.structure.has_drift;
        let plain = Self { stepping, corrects_drift, ..Self::EULER };
        if stepping == Stepping::Adapted { explore(|| Self::adapted(formulas, plain)) } else { plain }
    }

    /// Adapts a `plain` motion to the forms that probes of b and σ show.
    fn adapted(formulas: &mut Formulas<'_>, plain: Self) -> Self {
        let Self { stepping, corrects_drift, .. } = plain;
        let mut probe = Probe::new(formulas);
        let mut forms = probe.forms();
        let has_leverage = forms.contains(&Form::Root) && probe.confirm_roots(&mut forms);
        let (rates, is_affine) = probe.rates(&forms);
        let has_pure_noise = probe.has_pure_noise(&forms);
        let corrects_drift = corrects_drift && !is_affine;
        if forms.iter().all(|&form| form == Form::Plain) && rates.iter().all(|&rate| rate == 0.0) {
            return Self { corrects_drift, has_pure_noise, ..plain };
        }
        let of = |is_wanted: fn(Form) -> bool| (0..forms.len()).filter(|&i| is_wanted(forms[i])).collect();
        Self {
            plain: of(|form| form == Form::Plain),
            geometric: of(|form| form == Form::Geometric),
            roots: of(|form| form == Form::Root),
            steep: of(|form| matches!(form, Form::Steep(_))),
            stepping,
            forms,
            rates,
            corrects_drift,
            has_leverage,
            has_pure_noise,
        }
    }

    /// Whether some coordinate's step is not linear in its noise.
    pub fn is_curved(&self) -> bool {
        self.plain.len() < self.forms.len()
    }

    /// Scales the extra drift of each geometric coordinate by its growth over the step, `to` / `from`, since a
    /// lognormal step compounds that drift.
    pub fn carry_shift(&self, isa: Isa, shift: &mut [Packet], [from, to]: [&[Packet]; 2]) {
        if shift.is_empty() || self.geometric.is_empty() {
            return;
        }
        dispatch!(isa, simd => for (index, (shift, &form)) in
            shift.iter_mut().zip(self.forms.iter().cycle()).enumerate()
        {
            if form == Form::Geometric {
                let own = Real::load(simd, shift);
                let growth = Real::load(simd, &to[index]) / Real::load(simd, &from[index]);
                let is_lognormal = growth.gt(own.constant(0.0)) & growth.le(own.constant(f64::MAX));
                *shift = is_lognormal.select(own * growth, own).packet();
            }
        });
    }
}
