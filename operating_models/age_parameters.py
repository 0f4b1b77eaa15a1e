"""All that decides an age-structured stock, in every replicate of a study."""

from dataclasses import dataclass

from operating_models.arrays import Array
from operating_models.benchmark import Benchmark
from operating_models.past import AssessedPast, RecordedPast
from operating_models.per_recruit import Cohort
from operating_models.recruits import Recruitment
from operating_models.schedules import Rows
from operating_models.timetable import Timetable


@dataclass(frozen=True, kw_only=True)
class AgeParameters:
    """Every replicate of a study. Its `past` is given, or fished from virgin by `f` or `catch`."""

    timetable: Timetable
    recruitment: Recruitment
    first_age: int
    years: range  # of the past
    replicates: int
    max_f: float
    past: AssessedPast | RecordedPast | None = None
    f: Array | None = None  # Fbar by (replicate, year), or one row for all
    catch: Array | None = None  # (year,)
    survival_sd: float = 0.0  # of the log of a yearly multiplier on the survivors of each age
    # (replicate, age), in its place. These multipliers have a median of 1, as in the fitted model.
    fitted_survival_sd: Array | None = None
    # The reference points rest on the first year of these, if not on that of those above.
    benchmark: Timetable | None = None
    benchmark_recruitment: Recruitment | None = None

    def benchmark_of(self, replicates: Rows) -> Benchmark:
        timetable = (self.benchmark or self.timetable)[replicates]
        recruitment = self.benchmark_recruitment or self.recruitment
        cohort = Cohort(timetable.schedules, timetable.rows[:, 0])
        return Benchmark(cohort, recruitment[replicates], self.max_f)
