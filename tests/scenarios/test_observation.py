import numpy as np
import pytest

from tests.studies import INDEX_SLOPE, constant, simulate


def test_creep_compounds_from_the_end_of_the_history():
    past, future = simulate(constant(50), observation={"index_sd": 0, "q": 0.01, "creep": 0.02})
    np.testing.assert_allclose(past["index"][..., 0] / past.biomass, 0.01)
    np.testing.assert_allclose(
        future["index"][0, :, 0] / future.biomass[0], 0.01 * 1.02 ** np.arange(1, 9)
    )


def test_a_timed_index_lies_between_this_year_and_the_next():
    _, future = simulate(constant(50), observation={"index_sd": 0, "timing": 0.25})
    B = future.biomass.values
    np.testing.assert_allclose(future["index"][:, :-1, 0], 0.75 * B[:, :-1] + 0.25 * B[:, 1:])


def test_each_error_has_its_own_sd_and_mean():
    observation = {"index_sd": {"survey": 0.1, "cpue": 0.3}, "catch_sd": 0.2, "catch_bias": -0.1}
    tables = {"observation": observation, "implementation": {"sd": 0.15, "bias": 0.2}}
    _, future = simulate(constant(20), replicates=5000, **tables)
    ratios = {
        (0.1, 1.0): future["index"].sel(series="survey") / future.biomass,
        (0.3, 1.0): future["index"].sel(series="cpue") / future.biomass,
        (0.2, 0.9): future.reported_catch / future.catch,
        (0.15, 1.2): future.catch / future.tac,
    }
    for (sd, mean), ratio in ratios.items():
        assert float(np.log(ratio).std()) == pytest.approx(sd, rel=4 / 80_000**0.5)
        assert float(ratio.mean()) == pytest.approx(mean, rel=4 * sd / 40_000**0.5)


def test_observation_errors_do_not_change_with_the_procedure_or_its_schedule():
    errors = [
        (future["index"] / future.biomass).values
        for _, future in map(simulate, (constant(50), INDEX_SLOPE | {"interval": 3, "lag": 2}))
    ]
    np.testing.assert_allclose(*errors, rtol=1e-14)


def test_an_index_every_third_year_has_the_yearly_one_s_values_and_its_whole_past():
    observation = {"index_sd": {"survey": 0.2, "cpue": 0.3}, "index_rho": 0.6}
    yearly_past, yearly = simulate(constant(50), observation=observation)
    past, future = simulate(
        constant(50), observation=observation | {"index_interval": {"survey": 3}}
    )
    expected = yearly["index"].values.copy()
    expected[:, [0, 1, 3, 4, 6, 7], 0] = np.nan
    np.testing.assert_array_equal(future["index"], expected)
    np.testing.assert_array_equal(past["index"], yearly_past["index"])


def test_the_sd_factor_scales_the_projection_s_log_errors_about_their_median():
    usual_past, usual = simulate(constant(50), observation={"index_sd": 0.4})
    past, future = simulate(constant(50), observation={"index_sd": 0.4, "index_sd_factor": 0.25})
    before, after = (np.log(x["index"] / x.biomass) + 0.4**2 / 2 for x in (usual, future))
    np.testing.assert_allclose(after, before / 4, atol=1e-14)
    np.testing.assert_array_equal(past["index"], usual_past["index"])
