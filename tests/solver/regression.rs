//! The tensor train and its regression, on their own.

use bsde_runtime::tensor_train::{Regression, TensorTrain};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

/// A random train of quadratics, evaluated by plain loops.
struct Truth {
    ranks: Vec<usize>,
    cores: Vec<Vec<[f64; 3]>>,
}

impl Truth {
    fn new(bonds: &[usize], random: &mut Random) -> Self {
        let ranks: Vec<usize> = [&[1], bonds, &[1]].concat();
        let mut entry = |rank: usize| [0; 3].map(|_| random.sample::<f64, _>(StandardNormal) / (rank as f64).sqrt());
        let cores = ranks.windows(2).map(|r| (0..r[0] * r[1]).map(|_| entry(r[0])).collect()).collect();
        Self { ranks, cores }
    }

    fn value(&self, x: &[f64]) -> f64 {
        let mut row = vec![1.0];
        for ((core, &columns), x) in self.cores.iter().zip(&self.ranks[1..]).zip(x) {
            let entry = |[a, b, c]: [f64; 3]| a + b * x + c * (2.0 * x * x - 0.7);
            row = (0..columns)
                .map(|b| row.iter().enumerate().map(|(a, r)| r * entry(core[a * columns + b])).sum())
                .collect();
        }
        row[0]
    }

    /// The first and second derivative along `v`.
    fn along(&self, x: &[f64], v: &[f64]) -> [f64; 2] {
        let at = |step: f64| self.value(&x.iter().zip(v).map(|(x, v)| x + step * v).collect::<Vec<_>>());
        [(at(1e-5) - at(-1e-5)) / 2e-5, (at(1e-3) - 2.0 * at(0.0) + at(-1e-3)) / 1e-6]
    }

    fn relative_error(&self, train: &TensorTrain, random: &mut Random) -> f64 {
        let (mut missed, mut size) = (0.0, 0.0);
        for x in uniform(500 * train.dim(), random).chunks(train.dim()) {
            missed += (train.value(x).unwrap() - self.value(x)).powi(2);
            size += self.value(x).powi(2);
        }
        (missed / size).sqrt()
    }
}

fn uniform(count: usize, random: &mut Random) -> Vec<f64> {
    (0..count).map(|_| random.random_range(-0.99..0.99)).collect()
}

#[test]
fn a_known_train_is_recovered_from_values() {
    for seed in 0..4 {
        let random = &mut Random::seed_from_u64(seed);
        let (truth, points) = (Truth::new(&[3, 3, 3, 3, 3], random), uniform(6 * 3001, random));
        let values: Vec<f64> = points.chunks(6).map(|x| truth.value(x)).collect();
        let train = Regression::new().degree(2).rank(3).fit(&points, &values).unwrap();
        let error = truth.relative_error(&train, random);
        assert!(error < 1e-5, "seed {seed}: {error}");
    }
}

#[test]
fn a_known_train_and_its_derivatives_are_recovered_with_the_gradient_term() {
    let random = &mut Random::seed_from_u64(1);
    let truth = Truth::new(&[2, 3, 3, 2], random);
    let (points, directions, weights) = (uniform(5 * 2000, random), uniform(5 * 2000, random), uniform(2000, random));
    let target = |((x, v), weight): ((&[f64], &[f64]), &f64)| weight * truth.value(x) + truth.along(x, v)[0];
    let targets: Vec<f64> = points.chunks(5).zip(directions.chunks(5)).zip(&weights).map(target).collect();
    let train = Regression::new().degree(2).rank(3).fit_directional(&points, &weights, &directions, &targets).unwrap();
    assert!(truth.relative_error(&train, random) < 1e-5);

    let (x, v) = ([0.3, -0.5, 0.1, 0.7, -0.2], [0.4, 1.0, -0.6, 0.2, 0.9]);
    let axis = |i: usize| std::array::from_fn::<f64, 5, _>(|k| f64::from(k == i));
    for (i, slope) in train.gradient(&x).unwrap().into_iter().enumerate() {
        assert!((slope - truth.along(&x, &axis(i))[0]).abs() < 1e-4);
    }
    assert!((train.second_derivative(&x, &v).unwrap() - truth.along(&x, &v)[1]).abs() < 1e-3);
    assert!((train.laplacian(&x).unwrap() - (0..5).map(|i| truth.along(&x, &axis(i))[1]).sum::<f64>()).abs() < 1e-3);
}

#[test]
fn uneven_ranks_are_found_from_noisy_samples() {
    let ranks = [2, 4, 3, 1, 2, 3];
    for seed in 0..5 {
        let random = &mut Random::seed_from_u64(seed);
        let (truth, points) = (Truth::new(&ranks, random), uniform(7 * 10_000, random));
        let mut values: Vec<f64> = points.chunks(7).map(|x| truth.value(x)).collect();
        let size = (values.iter().map(|v| v * v).sum::<f64>() / 1e4).sqrt();
        values.iter_mut().for_each(|value| *value += 0.01 * size * random.sample::<f64, _>(StandardNormal));
        let train = Regression::new().degree(2).max_rank(8).fit(&points, &values).unwrap();
        assert_eq!(train.ranks(), ranks, "seed {seed}");
        assert!(truth.relative_error(&train, random) < 0.004);
        assert!((train.held_out_loss().unwrap().sqrt() / (0.01 * size) - 1.0).abs() < 0.1);
    }
}

/// Each bond's product of neighbours is under a fiftieth of the loss.
#[test]
fn a_long_train_finds_ranks_that_each_gain_little() {
    let random = &mut Random::seed_from_u64(4);
    let points = uniform(24 * 80_000, random);
    let truth = |x: &[f64]| x.iter().sum::<f64>() + x.windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>();
    let values: Vec<f64> =
        points.chunks(24).map(|x| truth(x) + 2.5 * random.sample::<f64, _>(StandardNormal)).collect();
    let train = Regression::new().degree(1).max_rank(6).fit(&points, &values).unwrap();
    assert_eq!(train.ranks()[1..22], [3; 21]);
}

#[test]
fn pure_noise_buys_no_rank() {
    let random = &mut Random::seed_from_u64(2);
    let (points, values) = (uniform(8 * 4000, random), uniform(4000, random));
    assert_eq!(Regression::new().max_rank(6).fit(&points, &values).unwrap().ranks(), [1; 7]);
}

#[test]
fn bad_samples_are_named() {
    let message = |result: Result<TensorTrain, _>| {
        result.map(|_| ()).map_err(|e: bsde_runtime::Error| e.to_string()).unwrap_err()
    };
    let regression = Regression::new().rank(2);
    assert!(message(regression.fit(&[], &[])).contains("`values` has length 0"));
    assert!(message(regression.fit(&[0.0; 7], &[0.0; 2])).contains("`points` has length 7"));
    assert!(message(regression.fit(&[0.0, f64::NAN], &[0.0; 2])).contains("`points` is NaN at index 1"));
    assert!(message(regression.fit(&[0.0, 1.0], &[1e200, -1e200])).contains("overflow"));
    assert!(message(regression.fit_directional(&[0.0; 4], &[1.0; 2], &[0.0; 3], &[0.0; 2])).contains("`directions`"));
    assert!(message(regression.clone().rank(0).fit(&[0.0], &[0.0])).contains("`rank` is 0"));
    assert!(regression.fit(&[0.0, 1.0], &[3.0]).unwrap().value(&[0.0]).unwrap_err().to_string().contains("length 1"));
}

/// The samples with which a sum of cubics in 10 dimensions is fitted to 1 % at degree 10, from noisy values.
fn samples_needed(sparse: bool) -> usize {
    let truth = |x: &[f64]| x.iter().map(|x| x * x * x - x * x).sum::<f64>();
    let is_enough = |&count: &usize| {
        let random = &mut Random::seed_from_u64(3);
        let points = uniform(10 * count, random);
        let values: Vec<f64> =
            points.chunks(10).map(|x| truth(x) + 0.05 * random.sample::<f64, _>(StandardNormal)).collect();
        let train = Regression::new().degree(10).rank(2).sparse(sparse).fit(&points, &values).unwrap();
        let misses: Vec<f64> = uniform(5000, random).chunks(10).map(|x| train.value(x).unwrap() - truth(x)).collect();

        crate::common::root_mean_square(&misses) < 0.03
    };
    (0..12).map(|k| (100.0 * 2f64.sqrt().powi(k)) as usize).find(is_enough).unwrap()
}

#[test]
fn sparsity_needs_fewer_samples_at_a_high_degree() {
    let (sparse, dense) = (samples_needed(true), samples_needed(false));
    assert!(2 * sparse <= dense, "{sparse} against {dense}");
}
