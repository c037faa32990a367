import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

from tbfit import netcdf
from tbfit.inference import diagnostics
from tbfit.inference.optimising.least_squares import least_squares
from tbfit.inference.posterior_file import posterior_tree
from tbfit.inference.sampling.convergence import diagnose
from tbfit.inference.sampling.ensembles import ENSEMBLES, WALKERS, sample
from tbfit.inference.sampling.mixture import DEGREES_OF_FREEDOM, Mixture, fit_mixture, sharpened
from tbfit.inference.sampling.move import STEP_SIZES, MixtureMove
from tbfit.inference.sampling.stage import run_stage
from tbfit.inference.sampling.transport import fit_transport
from tbfit.inference.settings import Sampling
from tbfit.inference.single_region import fit_problem
from tbfit.results import read_tree
from tests import toy

CASES = [210, 260, 240, 330, 350, 420]
SIZE = 10


def twisted(white):
    """Ten standard normals -> a target that is curved, funnelled and correlated."""
    x = white.copy()
    x[1] = 0.3 * white[1] + 0.4 * white[0] ** 2
    x[2] = 0.3 * white[2] * np.exp(0.4 * white[0])
    x[3:] = 0.5 * np.cumsum(white[3:], axis=0)
    return x


def untwisted(x):
    white = x.copy()
    white[1] = (x[1] - 0.4 * x[0] ** 2) / 0.3
    white[2] = x[2] / 0.3 * np.exp(-0.4 * x[0])
    white[3:] = 2 * np.diff(x[3:], axis=0, prepend=0)
    return white


def twisted_density(x):
    return -0.5 * (untwisted(x) ** 2).sum(axis=0) - 0.4 * x[0]


def assert_standard_normal(white, independent):
    """Means and variances within 4.5 standard errors, and the right spread in all ten at once."""
    assert np.abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(independent)
    assert np.abs(white.var(axis=1) - 1).max() < 4.5 * np.sqrt(2 / independent)
    distance = stats.kstest((white**2).sum(axis=0), stats.chi2(len(white)).cdf).statistic
    assert distance < 2 / np.sqrt(independent)


@pytest.mark.parametrize("components", [1, 3])
@pytest.mark.parametrize("step_size", STEP_SIZES)
def test_every_move_keeps_a_known_ten_dimensional_target(step_size, components):
    rng = np.random.default_rng(1)
    # A proposal that fits badly must be as right as one that fits well.
    poor = 1.2 * twisted(rng.standard_normal((SIZE, ENSEMBLES, 600))).swapaxes(0, 1) + 0.1
    transport = fit_transport(poor, [0], 600)
    mixture = fit_mixture(transport.straighten(poor)[0], components, 600)
    chances = np.tile(step_size == STEP_SIZES, (ENSEMBLES, 1)).astype(float)
    ends, moves = [], []
    for _ in range(6):
        exact = twisted(rng.standard_normal((SIZE, ENSEMBLES * WALKERS))).T.copy()
        move = MixtureMove(transport, mixture, chances, rng)
        stage = run_stage(twisted_density, exact, move, kept=8, thinning=4)
        ends.append(stage.positions.T)
        moves.append(stage.times_moved.mean())
    assert min(moves) > 3
    assert_standard_normal(untwisted(np.hstack(ends)), 6 * ENSEMBLES * WALKERS)


def test_the_mixtures_density_is_that_of_scipys_student_t():
    rng = np.random.default_rng(1)
    weights = np.array([0.8, 0.2])
    centres = rng.standard_normal((2, 3))
    roots = np.tril(rng.uniform(0.5, 2, (2, 3, 3)))
    points = 3 * rng.standard_normal((3, 50))
    terms = [
        weight * stats.multivariate_t(centre, root @ root.T, DEGREES_OF_FREEDOM).pdf(points.T)
        for weight, centre, root in zip(weights, centres, roots, strict=True)
    ]
    density = np.sum(terms, axis=0)

    mixture = Mixture(weights[None], centres[None, :, :, None], roots[None])
    assessment = mixture.assess(points[None])
    assert np.ptp(assessment.log_density[0] - np.log(density)) < 1e-10
    assert assessment.responsibility[0] == pytest.approx(terms / density)


def test_the_transports_jacobian_is_that_of_finite_differences():
    rng = np.random.default_rng(1)
    draws = twisted(rng.standard_normal((SIZE, 2000)))[None]
    transport = fit_transport(draws, [0], 2000)
    points = draws[..., :20]
    straight, log_jacobian = transport.straighten(points)
    restored, log_jacobian_back = transport.restore(straight)
    assert restored == pytest.approx(points)
    assert log_jacobian_back == pytest.approx(log_jacobian)

    nudged = [transport.restore(straight + 1e-7 * axis[:, None])[0][0] for axis in np.eye(SIZE)]
    jacobians = np.transpose(nudged - restored) / 1e-7
    log_determinants = np.linalg.slogdet(jacobians).logabsdet
    assert np.ptp(log_determinants) > 0.5
    assert np.ptp(log_determinants - log_jacobian[0]) < 1e-4


def test_the_sampler_finds_a_known_target_from_a_poor_start():
    rng = np.random.default_rng(2)
    start = 1 + 0.2 * rng.standard_normal((ENSEMBLES, SIZE, WALKERS))
    draws = sample(twisted_density, start, Sampling(), rng)
    assert draws.converged
    assert diagnostics.rhat(draws.unconstrained).max() <= 1.01
    assert diagnostics.ess_bulk(draws.unconstrained).min() >= 2000
    assert diagnostics.ess_tail(draws.unconstrained).min() >= 2000
    assert_standard_normal(untwisted(draws.unconstrained.reshape(SIZE, -1)), 2000)


def test_a_spent_budget_is_not_convergence():
    rng = np.random.default_rng(2)
    start = 1 + 0.2 * rng.standard_normal((ENSEMBLES, SIZE, WALKERS))
    draws = sample(twisted_density, start, Sampling(max_steps=20), rng)
    assert not draws.converged
    assert draws.steps <= 20


def test_ensembles_that_disagree_have_not_converged():
    rng = np.random.default_rng(3)
    start = 0.1 * rng.standard_normal((ENSEMBLES, 2, WALKERS)) + [[[-9]], [[-9]], [[9]], [[9]]]
    draws = sample(
        lambda x: -50 * ((np.abs(x) - 9) ** 2).sum(axis=0), start, Sampling(max_steps=200), rng
    )
    assert not draws.converged
    assert draws.rhat.max() > 1.5


def test_ensembles_that_drift_together_have_not_converged():
    draws = np.random.default_rng(1).standard_normal((1, ENSEMBLES, WALKERS, 8))
    draws[..., 4:] += 1
    (rhat,), _, _ = diagnose(draws)
    # Eight half-chains have a variance of 1 within them, and means of 0 and 1 in turn.
    assert rhat == pytest.approx(np.sqrt(1 + np.var([0, 1] * 4, ddof=1)), abs=0.02)


def standard_normal_density(x):
    return -0.5 * (x**2).sum(axis=0)


@pytest.mark.parametrize("kind", ["ess_bulk", "ess_tail"])
def test_either_kind_of_ess_can_deny_convergence(monkeypatch, kind):
    def converges():
        rng = np.random.default_rng(1)
        start = rng.standard_normal((ENSEMBLES, 2, WALKERS))
        return sample(standard_normal_density, start, Sampling(max_steps=200), rng).converged

    assert converges()
    monkeypatch.setattr(diagnostics, kind, lambda draws: np.full(len(draws), 1999.0))
    assert not converges()


def test_a_stage_after_which_the_density_changed_is_not_the_result():
    means = [0.0] * 4 + [0.5]  # the density changes after the first stage that could have passed

    def review(points):
        before = means.pop(0) if len(means) > 1 else means[0]
        return means[0] != before

    rng = np.random.default_rng(1)
    start = rng.standard_normal((ENSEMBLES, 2, WALKERS))
    draws = sample(
        lambda x: standard_normal_density(x - means[0]), start, Sampling(), rng, review=review
    )
    assert draws.converged
    assert draws.flat.mean() == pytest.approx(0.5, abs=0.07)


def test_a_two_parameter_posterior_matches_quadrature():
    beta, first = np.meshgrid(np.linspace(1.05, 1.22, 400), np.linspace(140, 260, 400))
    weight = stats.poisson.logpmf(np.c_[CASES][..., None], toy.yearly_cases(beta, first, range(6)))
    weight = weight.sum(axis=0) + stats.lognorm.logpdf(beta, 0.3)
    weight = special.softmax(weight + stats.lognorm.logpdf(first, 1, scale=200))

    problem = toy.problem(toy.growth(), toy.counts(cases=CASES), "poisson")
    posterior = toy.posterior(problem, Sampling(ess=8000))
    for name, grid in (("r0", beta), ("first", first)):
        draws, mean = posterior.draws(name), (weight * grid).sum()
        spread = np.sqrt((weight * (grid - mean) ** 2).sum())
        assert draws.mean() == pytest.approx(mean, abs=4 * spread / np.sqrt(8000))
        assert draws.std() == pytest.approx(spread, rel=0.03)
        for level in (0.025, 0.975):
            below = weight[grid < np.quantile(draws, level)].sum()
            assert below == pytest.approx(level, abs=0.008)


def test_sampling_with_no_data_returns_the_prior():
    model = toy.growth(beta="uniform(0.5, 2)", first="gamma(3, 0.01)", gamma="0.8 to 1.25")
    data = toy.problem(model, toy.counts(cases=CASES)).data.using({"cases": np.zeros(6, bool)})
    posterior = toy.posterior(toy.Problem(model, data, "poisson"), Sampling(ess=4000))
    priors = {
        "beta": stats.uniform(0.5, 1.5),
        "first": stats.gamma(3, scale=100),
        "gamma": stats.lognorm(np.log(1.25) / 1.96),
    }
    for name, prior in priors.items():
        assert stats.kstest(posterior.draws(name), prior.cdf).statistic < 2 / np.sqrt(4000)


def two_peaks():
    """The counts tell only the size of `root`. Its prior gives the negative side less weight."""
    root = {"prior": "normal(mean=8, sd=8)", "range": [None, None]}
    start = {"S": "1e11", "I": "first^2"}
    return toy.problem(toy.growth(initial=start, first=root), toy.counts(cases=CASES), "poisson")


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_minor_peak_gets_its_true_weight(seed):
    posterior = toy.posterior(two_peaks(), Sampling(starts=32, max_steps=1500), seed)
    first = posterior.draws("first")
    expected = special.expit(-2 * 8 * np.abs(first).mean() / 8**2)
    assert np.mean(first < 0) == pytest.approx(expected, abs=4 * np.sqrt(expected / 2000))


def test_least_squares_says_how_many_starts_agree():
    rng = np.random.default_rng(1)
    single = least_squares(toy.problem(toy.growth(), toy.counts(cases=CASES)), 8, rng)
    double = least_squares(two_peaks(), 32, rng)
    assert single.starts_agreeing == 8
    assert len(double.optima) == 2 and double.peaks[0, 1] > 0 > double.peaks[1, 1]
    assert (
        double.starts_agreeing
        == np.isclose(double.sums_of_squares, double.optima[0].sum_of_squares, atol=0.1).sum()
        < 32
    )


def test_least_squares_recovers_the_values_behind_exact_counts():
    exact = toy.yearly_cases(1.2, 5e5, range(6)).round()
    problem = toy.problem(toy.growth(), toy.counts(cases=exact), "poisson")
    values = least_squares(problem, 4, np.random.default_rng(1)).optima[0].parameters
    assert (values["beta"], values["first"]) == pytest.approx((1.2, 5e5), rel=1e-3)


def test_the_seed_alone_decides_the_draws():
    first, again, other = (
        fit_problem(toy.north_shoa("drug_resistance"), toy.QUICK, np.random.default_rng(seed))
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first.draws.unconstrained, again.draws.unconstrained)
    assert not np.isin(first.draws.unconstrained, other.draws.unconstrained).any()


def test_a_fast_model_gets_a_shorter_step():
    slow, fast = (
        toy.posterior(toy.problem(model, toy.counts(cases=CASES), "poisson")).record
        for model in (toy.growth(), toy.growth(beta="lognormal(2.5, 0.001)"))
    )
    assert fast.solver_steps_per_year > slow.solver_steps_per_year
    assert max(fast.solver_error, slow.solver_error) <= 1e-5


@pytest.mark.parametrize("brief", [False, True])
def test_xarray_reads_the_file_as_tbfit_does(tmp_path, brief):
    rng, problem = (
        np.random.default_rng(1),
        toy.problem(toy.growth(), toy.counts(cases=[200, 230, 260])),
    )
    fit = fit_problem(problem, toy.QUICK, rng)
    tree = posterior_tree(fit, rng, brief)
    tree.attrs["note"] = "ሸዋ"
    netcdf.save(tree, tmp_path / "posterior.nc")
    with xr.open_datatree(tmp_path / "posterior.nc", engine="h5netcdf") as theirs:
        xr.testing.assert_identical(theirs.load(), tree)
    xr.testing.assert_identical(read_tree(tmp_path / "posterior.nc"), tree)
    assert tree["posterior"]["beta"].to_numpy().ravel() == pytest.approx(
        np.exp(0.3 * fit.draws.flat[0]), rel=2e-4
    )


def test_the_log_density_corrects_a_proposal_from_draws_that_have_not_spread():
    rng = np.random.default_rng(1)
    root, mean = np.tril(rng.uniform(0.5, 1.5, (5, 5))), np.arange(5.0)
    points = mean[:, None] + root @ (0.3 + 0.7 * rng.standard_normal((1, 5, 2000)))
    heights = stats.multivariate_normal(mean, root @ root.T).logpdf(points[0].T)
    found = sharpened(fit_mixture(points, 1, 10), points, heights[None], 10)
    # In the target's standard coordinates, the draws have a mean of 0.3 and a spread of 0.7.
    assert np.linalg.solve(root, found.centres.ravel() - mean) == pytest.approx(0, abs=0.05)
    assert np.linalg.solve(root, found.roots[0, 0]) == pytest.approx(np.eye(5), abs=0.05)
