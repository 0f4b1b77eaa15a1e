"""The age-structured operating model of a study, which chooses how its stock is conditioned."""

from mse.conditioning.age_from_iterations import with_iterations
from mse.conditioning.age_from_life_history import stated_source
from mse.conditioning.age_from_table import table_source
from mse.conditioning.age_options import AgeOptions
from mse.conditioning.age_steps import check_supplied_years, recruitment_pairs
from mse.conditioning.protocol import Source
from mse.conditioning.stock_lengths import with_added_growth
from mse.conditioning.synthesis.runs import run_paths, runs_named
from mse.conditioning.synthesis.source import Variation, synthesis_source
from mse.conditioning.synthesis.stock import Settings
from mse.errors import InputError
from mse.readers.age_table import read_age_table
from mse.readers.source import FilePath


class AgeModel(AgeOptions):
    """An age-structured stock. Give either `data`, or a `life_history` and a `history`.

    Examples
    --------
    >>> import mse
    >>> stock = mse.AgeModel(
    ...     life_history={
    ...         "ages": [1, 10],
    ...         "m": 0.2,
    ...         "growth": {"linf": 60, "k": 0.25, "a": 1e-5},
    ...         "maturity": {"age50": 3},
    ...     },
    ...     recruitment={"steepness": 0.75, "virgin_ssb": 1000, "sd": 0.4},
    ...     history={"first_year": 2000, "f": [0.1, 0.2, 0.3, 0.3]},
    ... )
    >>> closed = mse.Procedure(rule=mse.ConstantCatch(tac=0))
    >>> study = mse.Study(operating_model=stock, procedures={"closed": closed}, replicates=1)
    >>> points = mse.reference_points(study)
    >>> round(points["ssb"].sel(point="virgin").item())
    1000
    """

    def source(self) -> Source:
        """Read and check the model's files. A study calls this before any slow work.

        Returns
        -------
        Source
            What the model declares, and the functions that condition it.
        """
        source = self._source_by_age()
        if self.growth is None:
            return source
        return with_added_growth(source, self.growth, self.lengths)

    def _source_by_age(self) -> Source:
        runs = None if self.model else runs_named(self.data)
        if runs:
            return self._synthesis_source(run_paths(runs, self.factors))
        if self.weights or self.factors:
            key = "weights" if self.weights else "factors"
            raise InputError(f"{key}: applies only where data names runs of Stock Synthesis")
        if self.model:
            # Imported here, so that other stocks do not wait for the model's kernels.
            from mse.conditioning.catch_at_age.source import fitted_source

            assert self.data is not None and not isinstance(self.data, tuple)
            return fitted_source(self, self.data)
        if self.uncertainty == "asymptotic":
            raise InputError(
                "uncertainty: applies only where data names runs of Stock Synthesis, or with a model"
            )
        assert not isinstance(self.data, tuple)
        if self.data is None:
            return stated_source(self, recruitment_pairs(self))
        table = read_age_table(self.data, with_iterations=True)
        pairs = recruitment_pairs(self)
        source = table_source(self, table, pairs)
        return with_iterations(source, self, table, pairs) if table.iterations else source

    def _synthesis_source(self, paths: list[FilePath]) -> Source:
        if self.average_years or self.resample_years:
            key = "average_years" if self.average_years else "resample_years"
            raise InputError(f"{key}: a run of Stock Synthesis takes its future from its forecast")
        settings = Settings(self.landings_only, self.fbar_ages, self.max_f, self.share_tac_by)
        is_uncertain = self.uncertainty == "asymptotic"
        variation = Variation(self.recruitment, is_uncertain, self.survival_sd or 0.0)
        source = synthesis_source(paths, self.weights, settings, variation)
        check_supplied_years(self, source.years.stop)
        return source
