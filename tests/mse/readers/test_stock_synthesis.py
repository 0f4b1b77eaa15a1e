"""Reading a Stock Synthesis run, against an invented stock whose true arrays are known."""

import gzip
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mse.errors import InputError
from mse.readers import limits
from mse.readers.stock_synthesis.files import is_run, run_files
from mse.readers.stock_synthesis.run import read_run
from tests import synthesis
from tests.synthesis import HISTORY, NEW, OLD, STOCK, USUAL, YEARS, Invented, replacing

PRINTED = 2e-5  # products of numbers that have six digits


def read(folder, edit=None, stock=STOCK):
    return read_run(run_files(stock.write(folder, edit=edit)))


def in_section(name, edit):
    """An edit of the text from a section's heading on."""

    def edited(text):
        start = text.index(f"\n {name} ")
        return text[:start] + edit(text[start:])

    return edited


@settings(max_examples=8)
@given(
    stock=st.builds(
        Invented,
        version=st.sampled_from([OLD, USUAL, NEW]),
        sexes=st.integers(1, 2),
        areas=st.integers(1, 3),
        seasons=st.sampled_from([(1.0,), (0.25, 0.75), (0.5, 0.25, 0.25)]),
        n_ages=st.integers(5, 9),
        discards=st.booleans(),
        seed=st.integers(0, 99),
    ),
    gzipped=st.booleans(),
)
def test_any_invented_run_reads_back_as_it_was_made(tmp_path_factory, stock, gzipped):
    run = read_run(run_files(stock.write(tmp_path_factory.mktemp("run"), gzipped)))
    made = stock.given
    assert run.notes == ()
    assert (run.structure.history, run.structure.years) == (HISTORY, YEARS)
    assert [fleet.name for fleet in run.structure.fleets] == stock.fleets
    assert_allclose(run.numbers, [stock.truth[y].seasons[0].n for y in YEARS], rtol=PRINTED)
    assert_allclose(run.ssb.sum(axis=1), stock.ssb(YEARS), rtol=PRINTED)
    assert_allclose(run.catches.f, made.f, rtol=PRINTED)
    assert_allclose(run.catches.dead, stock.catch(YEARS), rtol=PRINTED)
    assert_allclose(run.catches.kept, stock.catch(YEARS, "kept"), rtol=PRINTED)
    assert_allclose(run.movement, made.moving, rtol=PRINTED)
    assert_allclose(run.benchmark_f, made.benchmark_f / made.benchmark_f.sum(), rtol=PRINTED)
    dated = [(run.benchmark, 0, synthesis.BENCHMARK), *((run.yearly, *x) for x in enumerate(YEARS))]
    for schedules, row, year in dated:
        assert_allclose(schedules.m[row, -1], made.m, rtol=PRINTED)
        assert_allclose(schedules.weight[row], made.weight, rtol=PRINTED)
        assert_allclose(schedules.fecundity[row].sum(axis=0), made.fecundity, rtol=PRINTED)
        assert_allclose(schedules.recruit_shares[row], made.shares, rtol=PRINTED)
        for season, fleet in np.ndindex(made.benchmark_f.shape):
            (_, _, dead), (_, kept_weight, dead_weight) = stock.at_age(fleet, year, season)
            assert_allclose(schedules.dead[row, season, fleet], dead, rtol=PRINTED)
            assert_allclose(schedules.dead_weight[row, season, fleet], dead_weight, rtol=PRINTED)
            assert_allclose(schedules.kept_weight[row, season, fleet], kept_weight, rtol=PRINTED)
    fishery, survey = run.indices
    assert (fishery.timing, survey.area, survey.season) == (
        None,
        stock.areas - 1,
        stock.survey_season,
    )
    time = made.starts[survey.season] + survey.timing * stock.seasons[survey.season]
    assert time == pytest.approx(synthesis.SURVEY_TIME)


def test_an_index_has_its_used_values_its_q_and_the_sd_of_its_residuals(tmp_path):
    survey = read(tmp_path).indices[1]
    is_used = np.array(HISTORY) != 2003
    noise = STOCK.given.noise[1]
    expected = synthesis.Q * np.array([STOCK.abundance("Survey", year) for year in HISTORY])
    assert_allclose(survey.values, np.where(is_used, expected * np.exp(noise), np.nan), PRINTED)
    assert (survey.q, survey.q_since) == (synthesis.Q, 2001)
    assert survey.sd == pytest.approx(np.sqrt(np.mean(noise[is_used] ** 2)), rel=1e-4)


def test_a_fleet_that_is_observed_in_two_seasons_gives_two_indices(tmp_path):
    run = read(tmp_path, replacing("1 Fishery1 2005 1 ", "1 Fishery1 2005 2 "))
    assert [each.name for each in run.indices] == ["Fishery1_s1", "Fishery1_s2", "Survey"]
    assert np.flatnonzero(run.indices[1].values > 0).tolist() == [4]


def test_the_errors_come_from_the_report_and_then_from_the_covariance_file(tmp_path):
    errors = read(tmp_path).errors
    assert errors.virgin_cv == pytest.approx(synthesis.VIRGIN_CV, rel=PRINTED)
    assert_allclose(errors.yearly_cv, STOCK.cv(range(2001, 2014)), rtol=PRINTED)
    assert errors.correlation == pytest.approx(synthesis.CORRELATION, rel=1e-3)
    rows = "9 0 9 9 Der  Std SSB_2013   _   19.4\n9 3 9 3 Der  Der SSB_2013 SSB_Virgin -0.25\n"
    (tmp_path / "covar.sso.gz").write_bytes(gzip.compress(rows.encode()))
    files = run_files(tmp_path, with_covariance=True)
    assert read_run(files).errors.correlation == -0.25
    assert len(files.hashes) == 2


@pytest.mark.parametrize(
    "edit",
    [
        replacing("\n", "\r\n"),
        replacing("e-0", "e-00"),
        replacing("MEAN_BODY_WT(Begin)", "MEAN_BODY_WT(begin)"),
        replacing("invented_for_tests", "Bahía"),
        lambda text: "\ufeff" + text,
        in_section("NUMBERS_AT_AGE", lambda x: re.sub(r"(Beg/Mid| [BM]) ", r"\1 XX ", x)),
    ],
)
def test_line_ends_case_and_extra_columns_change_nothing(tmp_path, edit):
    plain, edited = read(tmp_path / "a"), read(tmp_path / "b", edit)
    for each, other in zip(
        (plain.numbers, *plain.yearly), (edited.numbers, *edited.yearly), strict=True
    ):
        assert_allclose(each, other, rtol=0)


def test_fecundity_that_is_printed_as_zero_is_rebuilt_from_the_weights(tmp_path):
    run = read(tmp_path, lambda text: re.sub(r"(20(0[2-9]|1\d)_Fecund).*", r"\1" + " 0" * 7, text))
    assert_allclose(run.yearly.fecundity[:, 0], [STOCK.given.fecundity] * len(YEARS), PRINTED)
    assert run.notes == ()


def test_fecundity_that_has_to_be_scaled_is_warned_of(tmp_path):
    def edit(text):
        text = re.sub(r"(2013_Fecund).*", r"\1" + " 0" * 7, text)
        return in_section(
            "MEAN_BODY_WT(Begin)", lambda x: re.sub(r"\n1 2013 1 .*", "\n1 2013 1" + " 2" * 7, x)
        )(text)

    run = read(tmp_path, edit)
    assert "does not give its own SSB in 2013," in run.notes[0]
    ssb = (run.numbers * run.yearly.fecundity[:, None]).sum(axis=(1, 2, 3))
    assert_allclose(ssb, STOCK.ssb(YEARS), rtol=PRINTED)


def test_a_model_with_one_sex_may_count_only_its_share_of_females(tmp_path):
    stock = Invented(sexes=1, areas=1, seasons=(1.0,))
    doubled = synthesis.line(2 * stock.given.fecundity)
    run = read(tmp_path, lambda text: re.sub(r"(_Fecund) .*", rf"\1 {doubled}", text), stock)
    assert_allclose(run.benchmark.fecundity[0, 0], stock.given.fecundity, rtol=PRINTED)


def test_without_the_benchmarks_shares_of_f_the_last_years_are_used_with_a_warning(tmp_path):
    run = read(tmp_path, lambda text: re.sub(r"\nF .*", "", text))
    last = STOCK.given.f[len(HISTORY) - 1]
    assert_allclose(run.benchmark_f, last / last.sum(), rtol=PRINTED)
    assert "so MSY uses those of 2012" in run.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("Spawn_timing_in_season: 0", "Spawn_timing_in_season: 0.5", "spawning later"),
        (" 1 1 0 0 0.", " 7 1 0 0.5 0.", "settlement of recruits later"),
        (" 1 1 0 0 0.", " 13 1 1 0 0.", "settlement of recruits later"),
        ("\n2 1 2 1 1 1\n", "\n2 2 1 1 1 1\n", "several growth patterns"),
        ("\n2 1 2 1 1 1\n", "\n2 1 1 1 2 1\n", "platoons"),
        (" F:_", " Hrate:_", "Pope's approximation"),
        ("Function: 3", "Function: 2", "function 2 \\(Ricker\\)"),
        ("FracFemale_GP_1", "Herm_Infl_age", "hermaphrodites"),
        ("\n2 1 -1 2", "\n2 2 -1 2", "a bycatch fleet \\('Fishery2'\\)"),
        ("\n2 1 -1 2", "\n2 4 -1 2", "a predator fleet"),
        (
            "\nFecund  NA  2001",
            "\nAret 1 2001 1 1 1 x 0 0 1 1 1 1 1\nFecund  NA  2001",
            "retention by age",
        ),
        (
            "Season_Durations:  0.25 0.75",
            "Season_Durations:  0.25",
            "seasons that are treated as years",
        ),
    ],
)
def test_a_feature_that_we_cannot_simulate_is_refused_by_name(tmp_path, old, new, name):
    with pytest.raises(InputError, match=f"Report.sso: .*cannot simulate: .*{name}"):
        read(tmp_path, replacing(old, new))


def with_varying(label):
    table = f"Yr Change? {label}\n2001 0 0.2\n2002 1 0.3\n"
    heading = "\n RECRUITMENT_DIST report"
    return replacing(heading, f"\nMGparm_By_Year_after_adjustments\n{table}{heading}")


def with_cell(section, row_start, column, factor):
    """An edit that multiplies some cells of the first row that starts in a given way."""

    def edit(text):
        row = re.search(f"\n({row_start}.*)", text)[1]
        cells = row.split()
        for i in column:
            cells[i] = f"{factor * float(cells[i]):g}"
        return text.replace(row, " ".join(cells), 1)

    return in_section(section, edit)


@pytest.mark.parametrize(
    ("edit", "name"),
    [
        (with_varying("NatM_p_1_Fem_GP_1"), "time-varying natural mortality"),
        (with_varying("VonBert_K_Fem_GP_1"), "time-varying growth"),
        (with_varying("MoveParm_A_seas_1"), "time-varying movement"),
        (with_cell("SPAWN_RECRUIT", "2005 ", [2, 3], 2), "time-varying R0 or steepness"),
        (with_cell("SPAWN_RECRUIT", "2005 ", [3], 2), "recruitment regime"),
        (with_cell("INDEX_2", "3 Survey 2005", [7], 2), "'Survey' is left out, as it is not prop"),
        (with_cell("INDEX_2", "3 Survey 2005", [7, 8], 2), "The q of 'Survey' varies"),
        (with_cell("INDEX_2", "3 Survey 2005", [4], 1.25), "The month of 'Survey' varies"),
        (replacing(" 0 0 0 Survey", " 0 33 0 Survey"), "left out, as it is an index of recruits"),
        (replacing(" 0 0 0 Survey", " 0 0 -1 Survey"), "not fitted with lognormal errors"),
    ],
)
def test_a_feature_that_is_not_carried_on_is_warned_of_by_name(tmp_path, edit, name):
    (note,) = read(tmp_path, edit).notes
    assert name in note


@settings(max_examples=40)
@given(share=st.floats(0, 0.99999), at_a_line_end=st.booleans())
def test_a_report_that_is_cut_off_anywhere_is_refused(tmp_path_factory, share, at_a_line_end):
    text = STOCK.text[: int(share * len(STOCK.text))]
    if at_a_line_end:
        text = text[: text.rfind("\n") + 1]
    with pytest.raises(InputError, match=r"Report.sso: .*(cut off|empty|not a Report.sso)"):
        read(tmp_path_factory.mktemp("run"), lambda _: text)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (replacing("#V3.30.16.00", "#V3.24Z"), "Stock Synthesis 3.24Z, and only 3.30"),
        (lambda _: "year,catch\n2001,5\n", "not a Report.sso"),
        (lambda _: "#V3.30.16.00\nactive-i active-j\n", "another file of Stock Synthesis"),
        (replacing("\n AGE_SELEX report", "\n OTHER report"), "there is no section AGE_SELEX"),
        (replacing(" dead(B):_2", " other"), "TIME_SERIES: there is no column 'dead\\(B\\):_2'"),
        (
            replacing("\n2 1 1 2005 2 B", "\n2 1 1 2005 2 M"),
            "Yr 2005, Seas 2, Area 2, Sex 1 is missing",
        ),
        (replacing("2005 2 B TIME  ", "2005 2 B TIME  -"), "Yr 2005.* negative"),
        (
            replacing("2005_Asel2 ", "2005_Asel2 1.#QNAN "),
            "'1.#QNAN' in the column '0' is not a number",
        ),
        (lambda text: re.sub(r"\n.* FORE .*", "", text), "the run has no forecast"),
        (replacing("SR_BH_steep 0.7", "SR_BH_steep 1.7"), "SR_BH_steep is 1.7"),
    ],
)
def test_a_foreign_or_damaged_report_gets_the_place_and_the_cause(tmp_path, edit, message):
    with pytest.raises(InputError, match=f"Report.sso: .*{message}"):
        read(tmp_path, edit)


def test_a_gzipped_report_that_is_cut_off_or_too_large_is_refused(tmp_path, monkeypatch):
    path = STOCK.write(tmp_path, gzipped=True) / "Report.sso.gz"
    with monkeypatch.context() as patch:
        patch.setattr(limits, "SYNTHESIS_BYTES", path.stat().st_size)
        with pytest.raises(InputError, match=r"too large: the limit is .* once unpacked"):
            read_run(run_files(path))
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="the gzipped file is cut off"):
        read_run(run_files(path))


def test_a_folder_of_inputs_that_has_not_been_run_says_so(tmp_path):
    assert not is_run(tmp_path)
    (tmp_path / "starter.ss").touch()
    assert is_run(tmp_path)
    with pytest.raises(InputError, match=r"has no Report\.sso\. Run Stock Synthesis"):
        run_files(tmp_path)
