import itertools

import numpy as np
import pytest
import uncertainty_cases as cases

from folljax.inference._planning import plan
from folljax.inference._sensitivity import sensitivity

AGES = np.array([0.0, 10.0, 30.0])


def test_local_sensitivities_of_decay():
    fit = cases.grouped_fit()
    found = sensitivity(fit, AGES)
    assert found.indices["x0"] == pytest.approx(1)
    own = -fit.estimates["f0[<ko>]"] * AGES
    assert found.indices["f0[<ko>]"][:, 0] == pytest.approx(np.array([0 * AGES, own]))
    assert "<ko>" not in found._repr_html_()


def test_sobol_indices_of_a_product():
    ranges = {"x0": (20, 80), "f0[+/+]": (0.02, 0.1)}
    found = sensitivity(cases.grouped_fit(), [30.0, 5.0], method="sobol", ranges=ranges)
    x0, share = np.geomspace(20, 80, 9999), np.exp(-30 * np.geomspace(0.02, 0.1, 9999))
    variance = np.mean(x0**2) * np.mean(share**2) - (x0.mean() * share.mean()) ** 2
    alone = x0.var() * share.mean() ** 2 / variance
    assert found.first_order["x0"][0, 0, 0] == pytest.approx(alone, abs=0.01)
    assert found.indices["f0[+/+]"][0, 0, 0] == pytest.approx(1 - alone, abs=0.01)
    assert found.indices["f0[<ko>]"][0] == pytest.approx(0)
    assert cases.as_json(found)["ranges"]["x0"] == pytest.approx([20, 80])


def test_the_plan_is_the_best_of_all_allocations():
    fit = cases.grouped_fit()
    found = plan(fit, "f0[<ko>]", animals=6, ages=AGES)
    old = cases.regressors(fit.counts.age, fit.counts.group)
    new = cases.regressors(np.tile(AGES, 2), np.repeat(found.groups, 3))

    def error(rows):
        x = np.vstack([old, new[list(rows)]])
        return 0.3 * np.sqrt(np.linalg.inv(x.T @ x)[2, 2])

    best = min(map(error, itertools.combinations_with_replacement(range(6), 6)))
    assert error(np.repeat(range(6), found.animals.ravel())) == pytest.approx(best)
    errors = (found.error_now, found.error_planned, found.error_even)
    assert errors == pytest.approx((error([]), best, error(range(6))), rel=1e-5)
    assert "6 more animals" in repr(found)


def test_a_plan_that_cannot_help_says_so():
    found = plan(cases.ridge_fit(), "K10", animals=5, ages=[0, 10, 20])
    assert found.error_planned is None
    assert "leaves K10 undetermined" in found.warnings[0]


def test_bad_arguments():
    fit = cases.grouped_fit()
    with pytest.raises(ValueError, match="unknown free parameter 'K10'"):
        plan(fit, "K10", animals=3)
    with pytest.raises(ValueError, match="animals must be"):
        plan(fit, "x0", animals=0)
    with pytest.raises(ValueError, match="power of 2"):
        sensitivity(fit, method="sobol", samples=1000)
    with pytest.raises(ValueError, match="range of x0"):
        sensitivity(fit, method="sobol", ranges={"x0": (0, 1)})
    with pytest.raises(ValueError, match="sigma moves no count"):
        sensitivity(cases.pool_fit(), method="sobol", ranges={"sigma": (0.1, 1)})
    with pytest.raises(ValueError, match="add method"):
        sensitivity(fit, ranges={"x0": (1, 2)})
