//! What must hold of lengths and indices: a compile error where it is seen to fail, else a test in `validate`.

use super::array::Length;
use super::{Checker, Entry};
use crate::diagnostics::Site;
use crate::graph::{Id, Op, Uses, Var};
use crate::syntax::{Expr, Operator};

/// The largest value of `dim` or `noise`, and the most terms in a range.
const LONGEST: i64 = 1 << 24;
/// The most numbers in a matrix that has to be stored.
const LARGEST_MATRIX: i64 = 1 << 28;

/// The order in which validation tests the requirements. Each stage may rely on those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Sizes,
    Lengths,
    Indices,
}

impl Checker<'_> {
    /// Requires `failed` to be false: a compile error if it is known to be true, and otherwise a test in `validate`.
    /// `message` has a `{}` for each of the integer `values`.
    pub(super) fn require(
        &mut self,
        stage: Stage,
        failed: Id,
        message: String,
        values: &[Id],
        site: Site,
    ) -> Option<()> {
        match self.graph.as_truth(failed) {
            Some(false) => {}
            Some(true) => {
                let filled = values.iter().fold(message, |text, &id| text.replacen("{}", &self.graph.formula(id), 1));
                return self.diagnostics.report(site, filled);
            }
            None => {
                let args = [&[failed], values].concat();
                let mut vars: Vec<Var> = args.iter().flat_map(|&arg| self.graph.indices(arg)).copied().collect();
                vars.sort();
                vars.dedup();
                if self.requirements.iter().all(|&(_, known)| self.graph.args(known)[0] != failed) {
                    self.requirements.push((stage, self.graph.intern(Op::Require(message, vars), args)));
                }
            }
        }
        Some(())
    }

    /// Requires `failed` to be false wherever the enclosing conditions and ranges let the expression be evaluated.
    pub(super) fn require_where_reached(
        &mut self,
        stage: Stage,
        failed: Id,
        message: String,
        values: &[Id],
        site: Site,
    ) -> Option<()> {
        let reached = self.guard(Uses::STATE);
        let failed = self.graph.and(reached, failed);
        self.require(stage, failed, message, values, site)
    }

    fn exceeds(&mut self, value: Id, limit: i64) -> Id {
        let limit = self.graph.integer(limit);
        self.graph.compare(Op::Less, limit, value)
    }

    pub(super) fn require_size(&mut self, entry: Entry, size: Id, site: Site) -> Option<()> {
        let is_positive = self.exceeds(size, 0);
        let too_large = self.exceeds(size, LONGEST);
        let too_small = self.graph.not(is_positive);
        let failed = self.graph.or(too_small, too_large);
        let message = format!("`{}` is {{}}, but must be between 1 and {LONGEST}", entry.name());
        self.graph.assume_positive(size);
        self.require(Stage::Sizes, failed, message, &[size], site)
    }

    pub(super) fn require_countable(&mut self, var: Var, expr: &Expr) -> Option<()> {
        let [start, end] = self.graph.range(var);
        let is_length = matches!(self.graph.op(end), Op::Length(_));
        let is_size = [Entry::Dim, Entry::Noise].into_iter().any(|size| self.known_size(size) == Some(end));
        if (is_length || is_size) && self.graph.as_integer(start) == Some(0) {
            return Some(());
        }
        // A guarded loop may still run, so this holds whatever the guards say.
        let span = self.graph.span(var);
        let failed = self.exceeds(span, LONGEST);
        let message = format!("`{expr}` runs over {{}}..{{}}, but a range may have at most {LONGEST} terms");
        self.require(Stage::Lengths, failed, message, &[start, end], expr.site)
    }

    fn known_size(&self, entry: Entry) -> Option<Id> {
        match self.definitions.get(&(*self.positions.get(&entry)?, false))? {
            super::Progress::Done(definition) => Some(definition.as_ref()?.value),
            super::Progress::Begun => None,
        }
    }

    pub(super) fn require_storable(&mut self, vars: &[Var], site: Site) -> Option<()> {
        let &[rows, columns] = vars else { return Some(()) };
        let sides = [self.graph.span(rows), self.graph.span(columns)];
        let area = self.graph.integer_binary(Op::Mul, sides[0], sides[1]);
        let failed = self.exceeds(area, LARGEST_MATRIX);
        let message = format!("`{}` is a {{}} × {{}} matrix, which is too large to store", self.statement_name());
        self.require(Stage::Sizes, failed, message, &sides, site)
    }

    pub(super) fn require_square_diffusion(&mut self, site: Site) -> Option<()> {
        let (dim, noise) = (self.size(Entry::Dim)?.node, self.size(Entry::Noise)?.node);
        let failed = self.differs(noise, dim);
        let message = "this `diffusion` is a diagonal matrix, so `noise` must equal `dim`, but `noise` is {} and `dim` \
                       is {}: write `diffusion[i, k] = …` for a full matrix, or remove `noise`";
        self.require(Stage::Sizes, failed, message.into(), &[noise, dim], site)
    }

    pub(super) fn require_length(&mut self, own: &Length, wanted: &Length, or_less: bool, expr: &Expr) -> Option<()> {
        let failed = match or_less {
            true => self.graph.compare(Op::Less, wanted.node, own.node),
            false => self.differs(own.node, wanted.node),
        };
        if self.graph.as_truth(failed) == Some(true) {
            let pair = (own.phrase.clone(), wanted.node);
            if self.reported_mismatches.contains(&pair) {
                return None;
            }
            self.reported_mismatches.push(pair);
        }
        if !or_less {
            self.graph.assume_length(own.node, wanted.node);
        }
        let name = self.statement_name();
        let message = format!("lengths disagree at `{expr}` in `{name}`: {}, but {}", own.phrase, wanted.phrase);
        self.require(Stage::Lengths, failed, message, &[own.node, wanted.node], expr.site)
    }

    pub(super) fn require_divisor(&mut self, divisor: Id, expr: &Expr) -> Option<()> {
        if self.graph.uses(divisor, Uses::STATE) {
            return Some(());
        }
        let failed = self.graph.equals_zero(divisor);
        let message = format!("`{expr}` in `{}` divides by zero", self.statement_name());
        self.require_where_reached(Stage::Indices, failed, message, &[], expr.site)
    }

    pub(super) fn require_exponent(&mut self, exponent: Id, expr: &Expr) -> Option<()> {
        let is_natural = self.exceeds(exponent, -1);
        let failed = self.graph.not(is_natural);
        let message = format!("`{expr}` must be an integer, but its exponent is {{}}");
        self.require_where_reached(Stage::Indices, failed, message, &[exponent], expr.site)
    }

    pub(super) fn require_in_range(&mut self, index: Id, length: &Length, expr: &Expr) -> Option<()> {
        if self.graph.matches(index, &Op::Rem).is_some_and(|[_, modulus]| modulus == length.node)
            && self.known_size(Entry::Dim) == Some(length.node)
        {
            return Some(());
        }
        let extremes = [false, true].map(|largest| self.graph.extreme(index, largest));
        let mut verdicts = [None; 2];
        for (side, extreme) in extremes.into_iter().enumerate() {
            let outside = extreme.map(|extreme| self.outside(extreme, length.node)[side]);
            verdicts[side] = outside.and_then(|outside| self.graph.as_truth(outside));
        }
        if verdicts == [Some(false); 2] {
            return Some(());
        }
        let advice = match (self.graph.is_closed(index), &expr.form) {
            (false, crate::syntax::Form::Index(_, indices)) if indices.len() == 1 => {
                let (written, wrapped) = (&indices[0], indices[0].as_operand(Operator::UNARY));
                let test = if verdicts[0] == Some(true) { ">= 0" } else { "< dim" };
                format!(
                    "guard it, as in `if {written} {test} {{ {expr} }} else {{ 0 }}`, or wrap it: `{wrapped} % dim`"
                )
            }
            _ => "indices count from 0, so the last is one less".into(),
        };
        let name = self.statement_name();
        let message =
            format!("`{expr}` in `{name}` is out of range: the index reaches {{}}, but {}; {advice}", length.phrase);
        if let Some(side) = verdicts.iter().position(|&verdict| verdict == Some(true))
            && self.is_unconditional()
        {
            let failed = self.graph.truth(true);
            return self.require(Stage::Indices, failed, message, &[extremes[side]?, length.node], expr.site);
        }
        let [below, above] = self.outside(index, length.node);
        let failed = self.graph.or(below, above);
        self.require_where_reached(Stage::Indices, failed, message, &[index, length.node], expr.site)
    }

    /// The conditions that the index is too small, and that it is too large.
    fn outside(&mut self, index: Id, length: Id) -> [Id; 2] {
        let zero = self.graph.integer(0);
        let is_below_end = self.graph.less_when_valid(index, length);
        let from_end = self.graph.difference(index, length).filter(|_| self.known_size(Entry::Dim) == Some(length));
        let is_negative = match from_end {
            Some(-1..) => self.graph.truth(false),
            _ => self.graph.compare(Op::Less, index, zero),
        };
        [is_negative, self.graph.not(is_below_end)]
    }

    /// Whether the expression at hand is evaluated at every value of the indices, unless a fixed range is empty.
    fn is_unconditional(&mut self) -> bool {
        let vars: Vec<Var> = self.frame.indices.iter().filter_map(|&(_, var)| var).collect();
        let ranges: Vec<Id> = vars.into_iter().map(|var| self.graph.has_terms(var)).collect();
        self.frame.guards.iter().all(|&guard| {
            let guard = self.graph.possibly(guard, Uses::STATE);
            self.graph.as_truth(guard).unwrap_or(ranges.contains(&guard) && self.graph.is_closed(guard))
        })
    }
}
